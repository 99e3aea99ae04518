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


def _minimize(terms: list[str], seed: int, subject_to: list[str]) -> Problem:
    weights = np.random.default_rng(seed).normal(size=len(terms))
    return {"kind": "minimize", "objective": _combination(weights, terms), "subject_to": subject_to, "order": 2}


def weakly_coupled(n: int, seed: int = 0) -> Problem:
    """The quartic, with tiny mixed terms that should change nothing."""
    problem, squares = quartic(n, seed), [f"({term})^2" for term in _products(n, [2])]
    return problem | {"objective": f"{problem['objective']} {_combination([1e-6] * len(squares), squares)}"}


def sextic(n: int, seed: int = 0) -> Problem:
    terms = _products(n, range(6))
    weights = np.random.default_rng(seed).normal(size=len(terms))
    return {
        "kind": "minimize",
        "objective": f"{_powers(n, 6)} {_combination(weights / np.linalg.norm(weights), terms)}",
    }


def on_sphere(n: int, seed: int = 0) -> Problem:
    return _minimize(_products(n, range(5)), seed, [f"{_powers(n, 2)} = 1"])


def on_simplex(n: int, seed: int = 0) -> Problem:
    return _minimize(_products(n, [3]), seed, [*(f"x{k} >= 0" for k in range(n)), f"{_powers(n, 1)} = 1"])


def on_box(n: int, seed: int = 0) -> Problem:
    return _minimize(_products(n, [1, 2]), seed, [f"x{k}^2 <= x{k}" for k in range(n)])


def binary(n: int, seed: int = 0) -> Problem:
    terms = _products(n, [1]) + [f"x{i}*x{j}" for i, j in combinations(range(n), 2)]
    return _minimize(terms, seed, [f"x{k}^2 = 1" for k in range(n)])


def _edges(n: int, seed: int) -> list[tuple[int, int]]:
    """A random graph with about three edges for each vertex."""
    ends = np.sort(np.random.default_rng(seed).integers(n, size=(3 * n, 2)))
    return sorted({(i, j) for i, j in ends.tolist() if i != j})


def max_cut(n: int, seed: int = 0) -> Problem:
    objective = " + ".join(f"x{i}*x{j}" for i, j in _edges(n, seed))
    return {"kind": "minimize", "objective": objective, "subject_to": [f"x{k}^2 = 1" for k in range(n)]}


def max_cut_sdp(n: int, seed: int = 0) -> Problem:
    """The same relaxation as raw conic data, with one row for each vertex."""
    diagonal, c = [k * n - k * (k - 1) // 2 for k in range(n)], [0.0] * (n * (n + 1) // 2)
    for i, j in _edges(n, seed):
        c[diagonal[i] + j - i] = 0.5**0.5
    a = {"shape": [n, len(c)], "rows": list(range(n)), "cols": diagonal, "values": [1.0] * n}
    return {"kind": "conic", "packing": "svec", "A": a, "b": [1.0] * n, "c": c, "cones": {"s": [n]}}


def sparse_lp(rows: int, seed: int = 0, free: int = 0) -> tuple[Problem, float]:
    """A random linear program with three entries in each column, and its optimum."""
    generator, columns = np.random.default_rng(seed), 3 * rows
    places = generator.integers(rows, size=3 * columns), np.repeat(np.arange(columns), 3)
    values, v = generator.normal(size=3 * columns), generator.normal(size=columns)
    v[:free] = np.abs(v[:free])
    x, y = np.maximum(v, 0), generator.normal(size=rows)
    b, c = np.bincount(places[0], values * x[places[1]], rows), np.bincount(places[1], values * y[places[0]]) + x - v
    a = {"shape": [rows, columns], "rows": places[0].tolist(), "cols": places[1].tolist(), "values": values.tolist()}
    cones = {"f": free, "l": columns - free}
    return {"kind": "conic", "A": a, "b": b.tolist(), "c": c.tolist(), "cones": cones}, float(c @ x)
