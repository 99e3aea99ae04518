import numpy as np
import pytest
import scipy.sparse

import solver_core
from benchmarks import families
from solver_core.conic.cones import Cones
from solver_core.engines import choice
from solver_core.engines.admm.affine import normal_solver
from solver_core.engines.admm.drift import Drift
from solver_core.engines.admm.projection import Projector
from solver_core.engines.admm.splitting import Evaluation, Splitting
from solver_core.engines.cost import estimate_cost
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.engines.interior_point.schur import SchurAssembler
from solver_core.engines.protocol import Outcome, Settings
from solver_core.errors import LimitExceeded
from solver_core.limits import Limits
from solver_core.sizing import Inspection
from tests.support.problems import about, conic, solve

MIXED = Cones(2, 4, (3, 3, 5), (1, 3, 3, 6))
DETECTING = ["admm", "interior_point"]


def request_for(a, b, c, cones):
    return conic(a, b, c, f=cones.free, l=cones.nonnegative, q=list(cones.second_order), s=list(cones.psd))


def interior(cones, generator):
    vector = cones.project(generator.normal(size=cones.dimension)) + cones.identity()
    vector[: cones.free] = 0
    return vector


def with_known_optimum(cones, rows, seed, density=1.0):
    """Complementary x and z, and the data that they solve."""
    generator = np.random.default_rng(seed)
    a = scipy.sparse.random_array(
        (rows, cones.dimension), density=density, rng=generator, data_sampler=generator.standard_normal
    )
    v = generator.normal(size=cones.dimension)
    x = cones.project(v)
    c = a.T @ generator.normal(size=rows) + x - v
    return a.tocsr(), a @ x, c, c @ x


@pytest.mark.parametrize("seed", range(3))
def test_projection_is_a_moreau_decomposition(seed):
    v = np.random.default_rng(seed).normal(size=MIXED.dimension)
    x = MIXED.project(v)
    assert max(MIXED.violation(x), MIXED.violation(x - v, dual=True), abs(x @ (x - v))) < 1e-12
    assert MIXED.violation(v) > 0.1


def test_the_scaling_takes_x_and_z_to_one_point():
    cones, generator = Cones(0, 4, (3, 5), (3, 3, 6)), np.random.default_rng(0)
    x, z = interior(cones, generator), interior(cones, generator)
    scaling = ProductScaling.of(cones, x, z)
    assert scaling.unscale_primal(scaling.point) == pytest.approx(x)
    assert scaling.scale_dual(z) == pytest.approx(scaling.point)
    direction = generator.normal(size=cones.dimension)
    edge = scaling.point + direction / scaling.boundary_rate(direction, 0 * direction)
    assert min(batch.smallest_eigenvalue(batch.take(edge)) for batch in cones.batches) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("cones", "rows", "density"),
    [
        (Cones(0, 5, (4, 4, 120), (3, 3, 20, 45)), 60, 0.004),
        (Cones(0, 5, (120,), (20,)), 20, 0.5),
        (Cones(0, 90, (3,) * 90, (2,) * 90), 600, 0.002),
    ],
)
def test_the_schur_complement_matches_its_definition(cones, rows, density):
    a, generator = with_known_optimum(cones, rows, 0, density)[0], np.random.default_rng(1)
    scaling = ProductScaling.of(cones, interior(cones, generator), interior(cones, generator))
    scaled, schur = scaling.scale_dual(a.toarray()), SchurAssembler(a, cones, rows > 500)(scaling)
    assert scipy.sparse.issparse(schur) == (rows > 500)
    assert np.allclose(scipy.sparse.csr_array(schur).toarray(), scaled @ scaled.T)


@pytest.mark.parametrize(
    ("rows", "shared", "private"), [(50, 0, 50), (50, 6, 50), (50, 6, 45), (30, 40, 0), (400, 500, 100)]
)
def test_the_affine_projection_in_each_structure(rows, shared, private):
    generator = np.random.default_rng(0)
    narrow = scipy.sparse.random_array((rows, shared), density=min(1, 6 / max(shared, 1)), rng=generator)
    a = scipy.sparse.hstack([narrow, scipy.sparse.eye_array(rows, private)], format="csr")
    a = scipy.sparse.vstack([a, a[[rows - 1]] * (private < rows)], format="csr")
    a.eliminate_zeros()
    b = a @ generator.normal(size=a.shape[1])
    assert a @ (a.T @ normal_solver(a)(b)) == pytest.approx(b, abs=1e-8)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tracked_projection_stays_close_to_the_exact_one(side):
    cones, generator = Cones(psd=(80,)), np.random.default_rng(0)
    axes = np.linalg.qr(generator.normal(size=(80, 80)))[0]
    v = side * cones.batches[0].packing.pack((axes * np.r_[-1, -0.5, np.linspace(0.3, 2, 78)]) @ axes.T)
    projector = Projector(cones)
    for _ in range(5):
        v = v + 1e-3 * generator.normal(size=len(v))
        assert projector(v, exact=False) == pytest.approx(cones.project(v), abs=1e-4)
    assert projector.is_approximate


def test_tracking_is_as_accurate_for_shallow_eigenvalues_beside_deep_ones():
    cones, generator = Cones(psd=(120,)), np.random.default_rng(0)
    axes = np.linalg.qr(generator.normal(size=(120, 120)))[0]
    v = cones.batches[0].packing.pack((axes * np.r_[-300, -0.02, -0.01, np.linspace(0.3, 2, 117)]) @ axes.T)
    projector = Projector(cones)
    for _ in range(8):
        v = v + 1e-3 * generator.normal(size=len(v))
        assert projector(v, exact=False) == pytest.approx(cones.project(v), abs=2e-5)
    assert projector.tracked[0].age == 7


def test_a_steady_drift_is_followed_to_where_an_eigenvalue_vanishes():
    """z moves weight from one axis to another by 0.01 a step, and has 0.5 left to move."""
    cones = Cones(psd=(40,))
    projector, pack = Projector(cones), cones.batches[0].packing.pack
    drift, x = Drift(projector.tracked), pack(np.diag(np.r_[0, 0, np.ones(38)]))
    for moved in (0.0, 0.01, 0.02):
        slack = pack(np.diag(np.r_[0.52 - moved, 0.48 + moved, np.zeros(38)]))
        projector(x - slack, exact=True)
        end = drift.end_of(Evaluation(x - slack, x, slack, np.zeros(0), 0 * x, 1e-3))
    assert end[0] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("method", [*DETECTING, "row_sparse", "low_rank", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_every_cone_at_once(method, seed):
    a, b, c, optimum = with_known_optimum(MIXED, 20, seed)
    assert solve(request_for(a, b, c, MIXED), method=method).objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("method", DETECTING)
@pytest.mark.parametrize(
    ("cones", "rows", "density"),
    [
        (Cones(10, 300), 100, 0.2),
        (Cones(5, 0, (150, 4, 4), (25, 45)), 120, 0.02),
        (Cones(3, 0, (4,) * 200, (3,) * 200), 520, 0.002),
    ],
)
def test_larger_data_with_dependent_and_empty_rows(method, cones, rows, density):
    a, b, c, optimum = with_known_optimum(cones, rows, 1, density)
    a, b = scipy.sparse.vstack([a, a[[0]] + 2 * a[[1]], 0 * a[[0]]]), np.r_[b, b[0] + 2 * b[1], 0]
    assert solve(request_for(a, b, c, cones), method=method).objective == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("method", DETECTING)
@pytest.mark.parametrize("seed", range(4))
def test_infeasible_and_unbounded_by_construction(method, seed):
    generator = np.random.default_rng(seed)
    a, y, ray = generator.normal(size=(12, MIXED.dimension)), generator.normal(size=12), interior(MIXED, generator)
    blocked = a - np.outer(y, y @ a + ray) / (y @ y)
    solve(request_for(blocked, y, ray, MIXED), "infeasible", method=method)
    open_ended = a - np.outer(a @ ray, ray) / (ray @ ray)
    solve(request_for(open_ended, open_ended @ interior(MIXED, generator), -ray, MIXED), "unbounded", method=method)


@pytest.mark.parametrize("method", DETECTING)
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (conic([[0, 1, 0], [0, 0, 1]], [2, 4], [1, 0, 0], r=[3]), "solved", 4),
        (conic([[1, 0, 0, 1]], [1], [2, 2, 0, 2], "full", s=[2]), "solved", 1),
        (conic([[1, 0, 1]], [1], [2, 2**0.5, 2], s=[2]) | {"sense": "maximize"}, "solved", 3),
        (conic([], [], [1, 2], l=2), "solved", 0),
        (conic([[1, 1], [1, -1]], [3, 1], [1, 2], f=2), "solved", 4),
        (conic([[1e-6, 1e6]], [1e3], [1, 1e13], l=2), "solved", 1e9),
        (conic([[1, 0, 0]], [0], [0, 0, 1], s=[2]), "solved", 0),
        (conic([[1, 1], [2, 2]], [1, 3], [1, 1], l=2), "infeasible", None),
        (conic([[0, 0]], [1], [1, 1], l=2), "infeasible", None),
        (conic([[0, 1]], [-1], [-1, 0], l=2), "infeasible", None),
        (conic([[0, 1]], [1], [1, 0], f=1, l=1), "unbounded", None),
        (conic([], [], [-1], l=1), "unbounded", None),
    ],
)
def test_corner_cases(method, problem, status, objective):
    assert solve(problem, status, method=method).objective == about(objective)


@pytest.mark.parametrize("method", [*DETECTING, "row_sparse", "low_rank"])
def test_limits_and_cancelling_leave_the_best_iterate(method):
    request = {"problem": request_for(*with_known_optimum(MIXED, 20, 0)[:3], MIXED), "options": {"method": method}}
    limited = solve(request["problem"], "undecided", method=method, max_iterations=3)
    assert (limited.stop_reason, limited.solver.iterations) == ("iteration_limit", 3)
    assert solve(request["problem"], "undecided", method=method, time_limit=1e-9).stop_reason == "time_limit"
    cancelled = solver_core.solve(request, on_progress=lambda progress: progress.iteration >= 2)
    assert (cancelled.status, cancelled.stop_reason) == ("undecided", "cancelled")
    assert len(cancelled.solution.x) == MIXED.dimension and cancelled.residuals.primal > 0


def test_a_fixed_penalty_stays_fixed():
    seen, options = set(), {"method": "admm", "rho": 0.37, "adaptive_rho": False}
    solver_core.solve({"problem": families.quartic(4), "options": options}, on_progress=lambda p: seen.add(p.rho))
    assert seen == {0.37}


def test_auto_chooses_by_size_and_hands_over():
    assert solve(families.quartic(3)).solver.methods == ["interior_point"]
    assert solve(families.quartic(12)).solver.methods == ["admm"]
    # A degenerate LP, on which a first-order method crawls.
    cones = Cones(60, 2000)
    a, b, c, optimum = with_known_optimum(cones, 1000, 1, 0.01)
    result = solve(request_for(a, b, c, cones))
    assert result.solver.method == "interior_point"
    assert result.objective == pytest.approx(optimum)


def test_auto_keeps_to_admm_when_the_other_engine_would_not_fit():
    request = {"problem": Inspection({"problem": families.quartic(7)}).as_json()}
    assert solver_core.solve(request, limits=Limits(max_memory_bytes=10**6)).solver.methods == ["admm"]


def test_auto_keeps_to_admm_when_the_other_engine_could_not_finish():
    problem = Inspection({"problem": families.quartic(20)}).conic()
    seconds, settings = estimate_cost(problem).interior_point, Settings(tolerance=1e-6)
    stalled = [Outcome("unknown", "stalled", problem.origin())]
    for left, engines in ((seconds, ["admm", "interior_point"]), (seconds / 10, ["admm"])):
        assert [name for name, _ in choice._plan(problem, settings, 1e12, left, stalled)] == engines


def test_a_compact_solution_needs_less_memory():
    problem, limits = families.max_cut_sdp(200), Limits(max_memory_bytes=9 * 10**6)
    with pytest.raises(LimitExceeded, match="max_memory_bytes"):
        solver_core.solve({"problem": problem}, limits=limits)
    assert solver_core.solve({"problem": problem, "options": {"solution": "compact"}}, limits=limits).status == "solved"


def test_the_affine_direction_in_single_precision():
    problem, generator = Inspection({"problem": families.on_ball(5)}).conic(), np.random.default_rng(0)
    splitting, vector = Splitting(problem, np.ones(len(problem.c))), generator.normal(size=len(problem.c))
    along = splitting.along_affine(vector.astype(np.float32))
    assert along.dtype == np.float32
    assert along == pytest.approx(splitting.onto_affine(vector) - splitting.onto_affine(0 * vector), abs=1e-5)


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_an_iterate_in_single_precision_ends_inside_the_cone(unit):
    problem = Inspection({"problem": families.on_ball(9)}).as_json()
    result = solve(problem | {"c": [unit * cost for cost in problem["c"]]}, method="admm")
    assert result.check.errors["primal_cone"] < 1e-12 and result.check.errors["dual_cone"] < 1e-12
    assert result.solver.iterations < 90


def test_reordered_rows_keep_their_moments(monkeypatch):
    expected = solve(families.on_ball(4))
    monkeypatch.setattr("solver_core.sos.lowering.MANY_ROWS", 0)
    result = solve(families.on_ball(4))
    moments, expected_moments = (each.certificate.identities[0].moments for each in (result, expected))
    assert len(moments) == 70 and moments == pytest.approx(expected_moments, abs=1e-4)


@pytest.mark.parametrize("method", [*DETECTING, "row_sparse", "low_rank"])
def test_a_warm_start_saves_iterations(method):
    problem = families.quartic(5)
    first = solve(problem, method=method)
    nearby = {"problem": problem | {"objective": problem["objective"] + " + 0.0001*x0"}, "options": {"method": method}}
    cold, warm = solver_core.solve(nearby), solver_core.solve(nearby, warm_start=first)
    assert warm.solver.warm_started and warm.solver.iterations < cold.solver.iterations
    assert warm.objective == pytest.approx(cold.objective, abs=1e-5)
