"""The claims of arXiv:1703.01969, on the compiler's unreduced output and on `row_sparse`."""

from math import comb

import numpy as np
import pytest
import scipy.sparse

from benchmarks import families
from solver_core.conic.cones.psd import packing
from solver_core.engines.row_sparse import RowSparseIteration
from solver_core.polynomial.exact import UNIT
from solver_core.sizing import Inspection
from solver_core.sos.basis import Bases, capped_monomials
from solver_core.sos.matching import Matching
from solver_core.sos.plan import ClaimPlan
from solver_core.statement.program import Claim, Expression
from tests.support.problems import lyapunov, program, solve

EXAMPLE_16 = program("x", {"a": None, "b": None}, "a*x^4 + b*x^2 + x + 1 >= 0", "b*x^4 + a*x^2 + x + 1 >= 0")
# (variables, degree) -> density
TABLE_I = {
    (4, 4): 1.42e-2, (6, 4): 4.76e-3, (8, 4): 2.02e-3, (10, 4): 9.99e-4, (12, 4): 5.49e-4, (14, 4): 3.27e-4,
    (16, 4): 2.06e-4, (4, 6): 4.76e-3, (6, 6): 1.08e-3, (8, 6): 3.33e-4, (10, 6): 1.25e-4, (12, 6): 5.39e-5,
    (14, 6): 2.58e-5, (4, 8): 2.02e-3, (6, 8): 3.33e-4, (8, 8): 7.77e-5, (10, 8): 2.29e-5,
}  # fmt: skip


def unreduced(n, d):
    """The matrix (15), over all N² entries of the Gram matrix."""
    claim, basis = Claim("", Expression.of(UNIT)), capped_monomials((d,) * n, d)
    entries = Matching([ClaimPlan(claim, claim.expression.terms, Bases.of([(0, basis)]), Bases.of([]))], 0).squares
    table = packing(len(basis))
    packed = scipy.sparse.csc_array((entries.value / table.weights[entries.column], (entries.row, entries.column)))
    return packed[:, table.position.ravel()].tocsr()


@pytest.mark.parametrize(("n", "degree"), TABLE_I)
def test_lemmas_1_and_2_and_table_i(n, degree):
    a, size = unreduced(n, degree // 2), comb(n + degree // 2, n)
    assert a.shape == (comb(n + degree, n), size**2)
    assert ((a @ a.T) - scipy.sparse.diags_array(np.diff(a.indptr).astype(float))).count_nonzero() == 0
    assert a.nnz == size**2
    assert a.nnz / np.prod(a.shape, dtype=float) == pytest.approx(TABLE_I[n, degree], rel=1e-2)


def test_table_ii_sizes():
    estimate = Inspection({"problem": families.quartic(20)}).estimate()
    assert (estimate.blocks, estimate.rows) == ([231], 10_626)


def test_example_16_is_feasible_and_not_orthogonal():
    a = Inspection({"problem": EXAMPLE_16}).conic().a
    assert scipy.sparse.triu(a @ a.T, 1).count_nonzero() > 0
    solve(EXAMPLE_16, method="row_sparse")


def test_system_29():
    """The system is SOSTOOLS' second demo. With x1*x2^2 in the first equation, no diagonal V exists."""
    rest = {"x2": "-x2 - x1^2*x2", "x3": "-x3 - 3*x3/(x3^2 + 1) + 3*x1^2*x3"}
    diagonal = ["x1^2", "x2^2", "x3^2"]
    solve(lyapunov({"x1": "-x1^3 - x1*x3^2", **rest}, monomials=diagonal))
    solve(lyapunov({"x1": "-x1^3 - x1*x2^2", **rest}, monomials=diagonal), "no_certificate")


@pytest.mark.parametrize("problem", [families.quartic(3), EXAMPLE_16, families.on_ball(3)])
def test_row_sparse_follows_equations_23_to_27(problem):
    data, rho = Inspection({"problem": problem}).conic(), 0.7
    a, n = data.a.toarray(), len(data.c)
    selectors = [np.eye(n)[row != 0] for row in a]
    d = np.eye(n) + sum(h.T @ h for h in selectors)
    z, mu = [np.zeros(len(h)) for h in selectors], [np.zeros(len(h)) for h in selectors]
    u, xi, engine = np.zeros(n), np.zeros(n), RowSparseIteration(data, rho)
    for _ in range(25):
        pulled = sum(h.T @ (z[i] + mu[i] / rho) for i, h in enumerate(selectors))
        x = np.linalg.solve(d, pulled + (u + xi / rho) - data.c / rho)
        u = data.cones.project(x - xi / rho)
        for i, h in enumerate(selectors):
            ha = h @ a[i]
            omega = (-data.b[i] + ha @ h @ x - ha @ mu[i] / rho) / (ha @ ha)
            z[i] = h @ x - mu[i] / rho - ha * omega
            mu[i] = mu[i] + rho * (z[i] - h @ x)
        xi = xi + rho * (u - x)
        engine.step()
        ours = np.concatenate([engine.x, engine.u, engine.xi, engine.copies, engine.mu])
        assert ours == pytest.approx(np.concatenate([x, u, xi, *z, *mu]), abs=1e-10)
