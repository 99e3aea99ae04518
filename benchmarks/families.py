"""Seeded problem families. The first two follow Tables II and IV of arXiv:1703.01969."""

from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

Problem = dict[str, Any]


def _products(n: int, degrees: Iterable[int]) -> list[str]:
    names = [f"x{k}" for k in range(n)]
    return ["*".join(factors) or "1" for degree in degrees for factors in combinations_with_replacement(names, degree)]


def _combination(weights: Iterable[float], terms: Iterable[str]) -> str:
    return " ".join(f"{weight:+.15g}*{term}" for weight, term in zip(weights, terms, strict=True))


def _powers(n: int, power: int) -> str:
    return " + ".join(f"x{k}^{power}" for k in range(n))


def quartic(n: int, seed: int = 0) -> Problem:
    """The sum of fourth powers, plus a dense random cubic whose coefficients have norm 1."""
    terms = _products(n, range(4))
    weights = np.random.default_rng(seed).normal(size=len(terms))
    return {
        "kind": "minimize",
        "objective": f"{_powers(n, 4)} {_combination(weights / np.linalg.norm(weights), terms)}",
    }


def on_ball(n: int, seed: int = 0) -> Problem:
    """A quartic that couples every pair of variables, over the unit ball."""
    shapes = (("x{0}*x{1}", 1), ("x{0}^2*x{1}", 1), ("x{1}^3", -1), ("x{0}^2*x{1}^2", -1))
    terms = [(shape.format(*pair), sign) for pair in combinations(range(n), 2) for shape, sign in shapes]
    weights = np.random.default_rng(seed).uniform(0.5, 1.5, len(terms)) * [sign for _, sign in terms]
    objective = _combination(weights, (term for term, _ in terms))
    return {"kind": "minimize", "objective": objective, "subject_to": [f"{_powers(n, 2)} <= 1"]}


def lyapunov(n: int, seed: int = 0) -> Problem:
    """A cubic system with a stable linear part, on the ball of squared radius 0.1."""
    generator = np.random.default_rng(seed)
    linear = generator.normal(size=(n, n)) / np.sqrt(n)
    linear[np.diag_indices(n)] -= np.linalg.eigvals(linear).real.max() + 0.5
    states, nonlinear, count = _products(n, [1]), _products(n, [2, 3]), 2 * n
    dynamics = {
        state: _combination(
            [*row, *generator.normal(size=count) / np.sqrt(count)],
            [*states, *generator.choice(nonlinear, count, replace=False)],
        )
        for state, row in zip(states, linear, strict=True)
    }
    return {"kind": "lyapunov", "dynamics": dynamics, "subject_to": [f"{_powers(n, 2)} <= 0.1"]}


def chain(n: int, seed: int = 0) -> Problem:
    """Rosenbrock's function in n variables, plus 1, which is its minimum. It is expanded, to hide its squares."""
    links = [f"101*x{k + 1}^2 - 200*x{k + 1}*x{k}^2 + 100*x{k}^4 - 2*x{k + 1}" for k in range(n - 1)]
    return {"kind": "minimize", "objective": " + ".join([*links, str(n)])}
