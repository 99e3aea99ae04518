"""Permutations and phases, which make the Gram matrices small and change no answer."""

import sys

import numpy as np
import pytest

import solver_core.sos.symmetry
from benchmarks import families
from tests.support.problems import about, lyapunov, minimize, nonnegative, solve


def power_sum(count, power, name="x"):
    return "(" + " + ".join(f"{name}{k}^{power}" for k in range(count)) + ")"


def each(count, name="x"):
    return ", ".join(f"{name}{k}" for k in range(count))


def phase_retrieval(count, imaginary):
    rng = np.random.default_rng(0)

    def form():
        return " + ".join(f"({rng.normal():.2f} + {imaginary * rng.normal():.2f}*I)*z{k}" for k in range(count))

    return " + ".join(f"(abs({form()})^2 - {rng.uniform(1, 4):.2f})^2" for _ in range(3 * count))


def test_a_symmetric_quartic_needs_only_tiny_blocks():
    result = solve(minimize(f"{power_sum(30, 4)}/2 + {power_sum(30, 2)}^2/60 - {power_sum(30, 1)}"))
    assert result.tight and result.objective == about(30 * (4 ** (-4 / 3) - 4 ** (-1 / 3)))
    assert max(result.solver.blocks) <= 4 and "symmetry" in result.solver.recastings
    assert max(len(square.basis) for square in result.certificate.identities[0].squares) == 496


P1, P2, P3, P4 = (power_sum(8, power) for power in (1, 2, 3, 4))
RING = " + ".join(f"x{k}^2*x{(k + 1) % 8} - x{k}*x{(k + 3) % 8} + x{k}" for k in range(8))
PAIRS = " + ".join(f"x{k}^3*y{k}/3 - y{k}" for k in range(4))
COMPLEX = {"complex": ["z0", "z1", "z2", "z3"], "order": 2}


@pytest.mark.parametrize(
    "problem",
    [
        minimize(f"{P3} + {P1}^2*{P2}", f"{P2} <= 1", order=2),
        minimize(f"{P4} + {P1}*{P3}", f"{P2} = 1", order=2),
        minimize(f"{P4} - {P2}^2/5 + {P1}^3/50", f"{each(8)} in [-1, 1]", order=2),
        minimize(f"{P1}^4/50 - {P1}^3/3", f"{each(8)} in {{0, 1}}", order=2),
        minimize(f"{P2}^2 + {RING}"),
        minimize(f"({power_sum(4, 2)} + {power_sum(4, 2, 'y')})^2 + {PAIRS}"),
        minimize(f"{P1} - sqrt(2)*{P4} - {P2}^2/pi") | {"kind": "maximize"},
        minimize(phase_retrieval(4, 1), **COMPLEX),
        minimize(phase_retrieval(4, 0), **COMPLEX),
        minimize(phase_retrieval(4, 1), *(f"abs(z{k}) = 1" for k in range(4)), **COMPLEX),
        minimize(f"{phase_retrieval(4, 1)} + re(z0^3 + I*z0*z1*z2)", **COMPLEX),
    ],
    ids=["ball", "sphere", "box", "binary", "ring", "pairs", "irrational", "phases", "real", "torus", "thirds"],
)
def test_the_bound_is_that_of_the_full_relaxation(problem, monkeypatch):
    reduced = solve(problem, sparsity="none")
    monkeypatch.setattr(solver_core.sos.symmetry, "SMALL_ORDER", np.inf)
    full = solve(problem, sparsity="none")
    assert "symmetry" in reduced.solver.recastings and "symmetry" not in full.solver.recastings
    assert reduced.objective == about(full.objective, 1e-4) and reduced.solver.rows < full.solver.rows


def test_claims_systems_and_exact_proofs():
    claim = f"9*{P4} - {P2}^2 + {P1}^2*{P2} + 1 + {P1}"
    assert solve(nonnegative(claim), exact=True).check.exact
    solve(nonnegative(f"7*{P4} - {P2}^2 + {P1}^4"), "refuted")
    swarm = solve(lyapunov({f"x{k}": f"-x{k}^3 - x{k} + {P1}/20 + {P2}/40" for k in range(8)}))
    assert "symmetry" in swarm.solver.recastings


def test_a_symmetry_that_nearly_holds_is_not_used():
    result = solve(minimize(f"{P4} + {P2}^2 - {P1} + ({' + '.join(f'{k}*x{k}' for k in range(8))})/1e5"))
    assert result.tight and "symmetry" not in result.solver.recastings


def test_without_symmetry_no_graph_is_searched(monkeypatch):
    monkeypatch.setitem(sys.modules, "igraph", None)
    assert not solve(families.quartic(8)).solver.recastings
