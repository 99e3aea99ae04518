"""Structure in raw conic data, sparse factors, and the compact form of a solution."""

import numpy as np
import pytest
import scipy.sparse

import solver_core
from benchmarks import families
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.elimination_tree import clique_tree
from solver_core.engines.factors import supernodal
from solver_core.engines.interior_point.scaled import ProductScaling
from solver_core.engines.interior_point.schur import SchurAssembler
from tests.support.problems import conic, solve


def symmetric(order, entries):
    matrix = np.zeros((order, order))
    for (i, j), value in entries.items():
        matrix[i, j] = matrix[j, i] = value
    return matrix


def sdp(cost, rows, b):
    table = packing(len(cost))
    return conic(table.pack(np.array(rows)), b, table.pack(cost), s=[len(cost)])


def unit_diagonal(cost, *more):
    order = len(cost)
    rows = [symmetric(order, {(k, k): 1}) for k in range(order)]
    return sdp(cost, rows + [row for row, _ in more], [1.0] * order + [value for _, value in more])


def test_hidden_blocks_are_solved_apart():
    """A cycle of odd length n has the value -2n cos(π/n)."""
    shuffled, edges, start = np.random.default_rng(0).permutation(24), {}, 0
    for length in (5, 7, 9):
        edges |= {(shuffled[start + k], shuffled[start + (k + 1) % length]): 1 for k in range(length)}
        start += length
    result = solve(unit_diagonal(symmetric(24, edges)))
    assert result.solver.recastings == ["hidden_blocks"]
    assert result.objective == pytest.approx(sum(-2 * n * np.cos(np.pi / n) for n in (5, 7, 9)), rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "interior_point", "admm"])
def test_a_long_cycle_is_decomposed_and_completed(method):
    order = 301 if method != "admm" else 101
    result = solve(unit_diagonal(symmetric(order, {(k, (k + 1) % order): 1 for k in range(order)})), method=method)
    assert method == "auto" or "chordal" in result.solver.recastings
    assert result.objective == pytest.approx(-2 * order * np.cos(np.pi / order), rel=1e-5)
    assert np.linalg.eigvalsh(packing(order).unpack(np.array(result.solution.x)))[0] > -1e-9


def test_infeasibility_survives_the_decomposition():
    path = symmetric(120, {(k, k + 1): 1 for k in range(119)})
    result = solve(unit_diagonal(path, (symmetric(120, {(7, 8): 1}), 3)), "infeasible", method="interior_point")
    assert "chordal" in result.solver.recastings


@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_that_leaves_no_interior_is_reduced_away(sign):
    """On the complete graph a balanced cut is forced: the off-diagonal entries add up to -n."""
    ones = np.ones((20, 20))
    result = solve(unit_diagonal(ones - np.eye(20), (sign * ones, 0)))
    assert result.solver.recastings == ["facial_reduction"]
    assert result.objective == pytest.approx(-20, abs=1e-7)


def ring(order):
    return symmetric(order, {(k, (k + 1) % order): -1 for k in range(order)})


def test_a_sparse_problem_stays_sparse_on_its_face():
    """The best balanced embedding of a ring goes once round a circle."""
    result = solve(unit_diagonal(ring(160), (np.ones((160, 160)), 0)))
    assert (result.solver.methods, result.solver.recastings) == (["low_rank"], ["facial_reduction"])
    assert result.objective == pytest.approx(-320 * np.cos(2 * np.pi / 160), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_factor_on_a_face_agrees_with_the_interior_point_method(seed):
    generator = np.random.default_rng(seed)
    edges = np.triu(generator.normal(size=(80, 80)) * (generator.random((80, 80)) < 0.06), 1)
    weights = generator.uniform(-1, 2, (1 + seed, 80))
    problem = unit_diagonal(edges + edges.T, *((-np.outer(w, w), 0) for w in weights))
    factored, exact = (solve(problem, method=method) for method in ("low_rank", "interior_point"))
    assert factored.solver.methods == ["low_rank"] and factored.objective == pytest.approx(exact.objective, rel=1e-5)


def test_a_face_with_no_point_is_infeasible():
    heavy = np.r_[500.0, np.ones(159)]
    solve(unit_diagonal(ring(160), (np.outer(heavy, heavy), 0)), "infeasible")


def test_faces_within_faces():
    """X00 = 0 forces X02 = 0, and only then does the second row force X11 = 0."""
    rows = [symmetric(4, entries) for entries in ({(0, 0): 1}, {(1, 1): 1, (0, 2): 1}, {(2, 2): 1, (3, 3): 1})]
    result = solve(sdp(symmetric(4, {(2, 3): 1, (1, 1): -1}), rows, [0, 0, 2]))
    assert result.objective == pytest.approx(-2, abs=1e-6)


def test_an_indefinite_row_is_no_face():
    row = symmetric(3, {(0, 0): 1, (1, 1): 1, (2, 2): 1, (0, 1): 1.1})
    result = solve(sdp(np.eye(3), [row, symmetric(3, {(0, 0): 1})], [0, 1]))
    assert result.solver.recastings == []
    assert result.objective == pytest.approx(1 + (1.1 - np.sqrt(0.21)) ** 2, rel=1e-6)


def test_a_matrix_inequality_is_solved_as_its_dual():
    """The least t with tI - M PSD, written with a slack block."""
    table, matrix = packing(25), np.random.default_rng(0).normal(size=(25, 25))
    a = np.column_stack([table.pack(np.eye(25)), -np.eye(len(table.rows))])
    result = solve(conic(a, table.pack(matrix + matrix.T), np.eye(1, a.shape[1])[0], f=1, s=[25]))
    assert result.solver.recastings == ["dualised"]
    assert result.objective == pytest.approx(np.linalg.eigvalsh(matrix + matrix.T)[-1], rel=1e-6)


def sparse_definite(order, seed):
    half = scipy.sparse.random_array((order, 2 * order), density=2 / order, rng=np.random.default_rng(seed))
    return scipy.sparse.csr_array(half @ half.T + scipy.sparse.eye_array(order))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cost", [lambda p, s: (p + s) ** 3, lambda p, s: 500 + (p + s) ** 2])
def test_the_supernodal_factor_solves(seed, cost):
    matrix, right = sparse_definite(200, seed), np.arange(200.0)
    tree = clique_tree(matrix, cost)
    assert sorted(np.concatenate([clique.pivots for clique in tree])) == list(range(200))
    assert all(set(c.separator) <= set(tree[c.parent].vertices) for c in tree if c.parent is not None)
    factor = supernodal.SupernodalFactor(matrix, tree)
    factor.update(matrix.data)
    assert matrix @ factor.solve(right) == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize(("method", "free"), [("interior_point", 0), ("interior_point", 30), ("admm", 30)])
def test_a_linear_program_whose_factor_fills_in(method, free, monkeypatch):
    used = []
    update = supernodal.SupernodalFactor.update
    monkeypatch.setattr(supernodal.SupernodalFactor, "update", lambda *given: used.append(update(*given)))
    monkeypatch.setattr(supernodal, "QUICK_ENOUGH", 0)
    monkeypatch.setattr(supernodal, "PER_SPARSE_OPERATION", 1.0)
    monkeypatch.setattr(supernodal, "tree_seconds", lambda _: 0.0)
    problem, optimum = families.sparse_lp(1200, free=free)
    assert solve(problem, method=method, tolerance=1e-5).objective == pytest.approx(optimum, rel=1e-3)
    assert used


def test_the_schur_complement_of_thin_rows_and_crowded_cones():
    generator, table = np.random.default_rng(0), packing(50)
    vectors = generator.normal(size=(6, 50, 3)) * (generator.random((6, 50, 1)) < 0.5)
    rows = [(v * [1, -2, 0.5])[:, : 1 + k % 3] @ v[:, : 1 + k % 3].T for k, v in enumerate(vectors)]
    rows += [symmetric(50, {(k, 2 * k): 1}) for k in range(12)]
    rows += [symmetric(50, {(k, k + shift): k for k in range(1, 9)}) for shift in (0, 3)]
    large = table.pack(np.array(rows))[generator.permutation(20)]
    cones, a = Cones(psd=(3,) * 40 + (50,)), np.hstack([generator.normal(size=(20, 240)), large])
    x, z = (cones.project(generator.normal(size=cones.dimension)) + cones.identity() for _ in range(2))
    scaling, assemble = ProductScaling.of(cones, x, z), SchurAssembler(scipy.sparse.csr_array(a), cones, sparse=False)
    assert assemble.crowded and len(assemble.large[1][0].thin) == 6
    assert np.allclose(assemble(scaling), scaling.scale_dual(a) @ scaling.scale_dual(a).T)


@pytest.mark.parametrize("method", ["interior_point", "low_rank"])
def test_a_compact_solution_is_short_and_verifies(method):
    problem = families.max_cut_sdp(150)
    full, compact = (solve(problem, method=method, solution=form) for form in ("auto", "compact"))
    assert compact.solution.x is None and full.solution.compact is None
    assert len(compact.model_dump_json()) < len(full.model_dump_json()) / 3
    for name in "xyz":
        assert compact.solution.vector(name) == pytest.approx(full.solution.vector(name), abs=1e-6)
    document = {"problem": problem, "solution": compact.model_dump(mode="json")["solution"]}
    assert solver_core.verify(document).passed
    document["solution"]["compact"]["x"]["blocks"][0]["factor"][3][0] += 0.1
    assert not solver_core.verify(document).passed
    document["solution"]["compact"]["x"]["blocks"][0]["start"] = 5
    assert "cannot be expanded" in solver_core.verify(document).reason


def test_a_compact_solution_in_full_packing():
    v = np.arange(1.0, 11)
    problem = conic([np.r_[0, np.eye(10).ravel()]], [1], np.r_[1, -np.outer(v, v).ravel()], "full", l=1, s=[10])
    solution = solve(problem, solution="compact").solution
    assert np.shape(solution.compact["x"].blocks[0].factor) == (10, 1)
    assert solution.vector("x")[1:] == pytest.approx(np.outer(v, v).ravel() / (v @ v), abs=1e-6)
