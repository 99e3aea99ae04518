"""Exponential and power cones, quadratic objectives, and the sparse Newton system."""

import numpy as np
import pytest
import scipy.sparse

import solver_core
from solver_core.conic.cones import Cones
from solver_core.conic.cones.asymmetric import Barrier
from solver_core.conic.problem import ConicProblem
from solver_core.engines.factors.quasi_definite import QuasiDefiniteFactor
from solver_core.engines.interior_point.augmented import AugmentedFactor, AugmentedPattern
from solver_core.engines.interior_point.plan import newton_plan
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.errors import InvalidRequest
from solver_core.sizing import Inspection
from tests.support.problems import conic, solve

ENGINES = ["admm", "interior_point"]
ASYMMETRIC = Cones(exponential=40, power=tuple(np.linspace(0.05, 0.95, 40)))
EVERY_CONE = Cones(2, 3, (3, 7), (3,), 3, (0.3, 0.8))


def request_for(a, b, c, cones, **fields):
    sizes = {"f": cones.free, "l": cones.nonnegative, "q": list(cones.second_order), "s": list(cones.psd)}
    return conic(a, b, c, **sizes, e=cones.exponential, p=list(cones.power)) | fields


def interior_pair(cones, generator):
    x, z = generator.normal(size=(2, cones.dimension))
    return cones.project(x) + cones.identity() / 10, cones.project_dual(z) + cones.identity() / 10


@pytest.mark.parametrize("spread", [0, 2, 5])
def test_projection_is_a_moreau_decomposition(spread):
    generator = np.random.default_rng(spread)
    v = generator.normal(size=ASYMMETRIC.dimension) * np.exp(spread * generator.normal(size=ASYMMETRIC.dimension))
    x = ASYMMETRIC.project(v)
    for batch in ASYMMETRIC.batches:
        own, normal, size = batch.take(x), batch.take(x - v), np.abs(batch.take(v)).max(axis=1, keepdims=True)
        assert batch.reaches(own, 1e-9 * size).all() and batch.reaches(normal, 1e-7 * size, dual=True).all()
        assert np.abs((own * normal / size**2).sum(axis=1)).max() < 1e-9


def test_the_map_onto_the_dual_cone():
    x = interior_pair(ASYMMETRIC, np.random.default_rng(0))[0]
    assert ASYMMETRIC.contains(z := ASYMMETRIC.onto_dual() @ x, dual=True)
    assert ASYMMETRIC.onto_dual(inverse=True) @ z == pytest.approx(x)


def test_the_scaling_and_the_shadow():
    x, z = interior_pair(ASYMMETRIC, np.random.default_rng(1))
    scaling = ProductScaling.of(ASYMMETRIC, x, z)
    assert scaling.unscale_primal(scaling.point) == pytest.approx(x)
    assert scaling.scale_dual(z) == pytest.approx(scaling.point, abs=1e-9)
    for batch in ASYMMETRIC.batches:
        own = batch.take(z).T
        assert Barrier(batch, batch.shadow(own)).negative_gradient == pytest.approx(own)


@pytest.mark.parametrize(("count", "links"), [(30, 3), (400, 1), (400, 12), (3000, 2)])
def test_a_quasi_definite_factor_solves(count, links):
    generator = np.random.default_rng(count)
    rows, cols = generator.integers(count, size=(2, links * count))
    values, signs = generator.normal(size=len(rows)), np.repeat([1.0, -1.0], count)
    factor = QuasiDefiniteFactor(rows, count + cols, signs, np.ones(2 * count, bool), 10)
    factor.update(values, signs)
    upper = scipy.sparse.csr_array((values, (rows, count + cols)), shape=(2 * count, 2 * count))
    solution = factor.solve(right := generator.normal(size=2 * count))
    assert (upper + upper.T) @ solution + signs * solution == pytest.approx(right, abs=1e-8)


def test_the_augmented_system_matches_its_definition():
    generator = np.random.default_rng(0)
    a = scipy.sparse.csr_array(generator.normal(size=(9, EVERY_CONE.dimension)) * (generator.random((9, 36)) < 0.5))
    problem = ConicProblem(a, np.zeros(9), np.zeros(36), EVERY_CONE, q=scipy.sparse.csr_array(np.eye(9) + 1))
    cones = Cones(0, 3, (3, 7), (3,), 3, (0.3, 0.8))
    scaling = ProductScaling.of(cones, *interior_pair(cones, generator))
    factor, r, s = AugmentedFactor(problem, AugmentedPattern(problem)), generator.normal(size=9), np.ones(2)
    factor.update(scaling)
    dx, du, dy = factor.solve(r, s)
    assert a @ np.r_[du, scaling.unscale_primal(dx)] + problem.q @ dy == pytest.approx(r, abs=1e-5)
    assert np.r_[s, dx] == pytest.approx(np.r_[(dy @ a)[:2], scaling.scale_dual((dy @ a)[2:])], abs=1e-5)


def test_a_long_cone_and_a_dense_column_leave_the_system_sparse():
    a = scipy.sparse.hstack([np.ones((5000, 1)), scipy.sparse.eye_array(5000)], format="csr")
    plan = newton_plan(ConicProblem(scipy.sparse.csr_array(a), np.ones(5000), np.ones(5001), Cones(0, 1, (5000,))))
    assert plan.augmented and plan.memory < 1e7


@pytest.mark.parametrize("quadratic", ["", "P", "Q"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ENGINES)
def test_a_known_optimum_with_every_cone(method, seed, quadratic):
    generator = np.random.default_rng(seed)
    a, v, y = generator.normal(size=(14, 36)), generator.normal(size=36), generator.normal(size=14)
    x, (p, q) = EVERY_CONE.project(v), (generator.normal(size=(size, 4)) for size in (36, 14))
    p, q = p @ p.T * (quadratic == "P"), q @ q.T * (quadratic == "Q")
    c = y @ a + x - v - p @ x
    fields = {quadratic: (p if quadratic == "P" else q).tolist()} if quadratic else {}
    result = solve(request_for(a, a @ x + q @ y, c, EVERY_CONE, **fields), method=method)
    assert result.objective == pytest.approx(c @ x + (x @ p @ x + y @ q @ y) / 2, rel=1e-4, abs=1e-4)


EXPONENTIAL, POWER = {"e": 1}, {"p": [0.25]}


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (conic([[1, 0, 0], [0, 1, 0]], [1, 1], [0, 0, 1], **EXPONENTIAL), "solved", np.e),
        (conic([[1, 0, 0], [0, 1, 0]], [16, 1], [0, 0, 1], **POWER) | {"sense": "maximize"}, "solved", 2),
        (conic([[1, 0, 0], [0, 1, 0], [0, 0, 1]], [1, 1, 2], [0, 0, 0], **EXPONENTIAL), "infeasible", None),
        (conic([[1, 1, 0], [0, 0, 1]], [1, 1], [0, 0, 0], **POWER), "infeasible", None),
        (conic([[0, 1, 0], [0, 0, 1]], [1, 1], [1, 0, 0], **EXPONENTIAL), "unbounded", None),
        (conic([[1, -1, 0]], [0], [0, 0, 1], **POWER), "unbounded", None),
        (conic([[1, 1]], [2], [0, 0], l=2) | {"P": [[-2, 0], [0, -2]], "sense": "maximize"}, "solved", -2),
        (conic([], [], [-2, 0], f=2) | {"P": [[2, 0], [0, 2]]}, "solved", -1),
        (conic([[1, 0]], [1], [0, -1], l=2) | {"P": [[2, 0], [0, 0]]}, "unbounded", None),
        (conic([[1, 1]], [-1], [0, 0], l=2) | {"P": [[2, 0], [0, 2]]}, "infeasible", None),
        (conic([[1, -1]], [1], [-1, 0], l=2) | {"Q": [[1]]}, "unbounded", None),
        (conic([[1], [1]], [1, -1], [0], l=1) | {"Q": [[1, 0], [0, 0]]}, "infeasible", None),
    ],
)
def test_small_cases(method, problem, status, objective):
    assert solve(problem, status, method=method).objective == (objective and pytest.approx(objective, rel=1e-5))


@pytest.mark.parametrize("method", ["auto", *ENGINES])
@pytest.mark.parametrize("exponent", [20, 50, 300])
def test_a_huge_exponential_is_not_infeasible(method, exponent):
    problem = conic([[1, 0, 0], [0, 1, 0]], [exponent, 1], [0, 0, 1], **EXPONENTIAL)
    result = solve(problem, ["solved", "undecided"], method=method, max_iterations=300)
    assert result.status == "undecided" or result.objective == pytest.approx(np.exp(exponent), rel=1e-3)


def test_verify_rejects_a_point_outside_an_exponential_cone():
    problem = conic([[1, 0, 0], [0, 1, 0]], [1, 1], [0, 0, 1], **EXPONENTIAL)
    document = solve(problem).model_dump(mode="json")
    document["solution"]["x"][2] = 2.7
    assert not solver_core.verify({"problem": problem, "result": document}).passed


@pytest.mark.parametrize(
    ("fields", "method", "cause"),
    [
        ({"P": [[1, 0], [0, -1]]}, "auto", "positive semidefinite"),
        ({"P": [[1, 1], [0, 1]]}, "auto", "both of its triangles"),
        ({"P": [[1]]}, "auto", "P is 1 by 1, but A has 2 columns"),
        ({"P": [[1, 0], [0, 1]], "Q": [[1]]}, "auto", "not both"),
        ({"P": [[1, 0], [0, 1]]}, "low_rank", "takes no quadratic objective"),
        ({"cones": {"p": [1.5]}}, "auto", "less than 1"),
    ],
)
def test_refusals_name_the_cause(fields, method, cause):
    with pytest.raises(InvalidRequest, match=cause):
        solver_core.solve({"problem": conic([[1, 1]], [1], [0, 0], l=2) | fields, "options": {"method": method}})


def test_exports_keep_the_new_parts_or_refuse():
    problem = conic([[1, 0, 0], [0, 1, 0]], [1, 1], [0, 0, 0], **EXPONENTIAL) | {"P": np.eye(3).tolist()}
    inspection = Inspection({"problem": problem})
    assert solve(inspection.as_json()).objective == pytest.approx(1 + np.e**2 / 2, rel=1e-5)
    with pytest.raises(InvalidRequest, match="use JSON"):
        inspection.as_sdpa()
