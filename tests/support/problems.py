"""Short ways to write requests, and the one function through which the solver's tests go."""

import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import sympy

import solver_core
from benchmarks import families
from solver_core.watching import Watcher

CAMEL = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4"
MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    "*(30 + (2*x-3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)
QUICK = {"problem": {"kind": "minimize", "objective": "x^4 - 2*x^2"}}


def slow(**options):
    """A request that cannot converge, so only a limit or a cancel ends it."""
    endless = {"method": "row_sparse", "tolerance": 1e-30, "max_iterations": 10**9}
    return {"problem": families.quartic(8), "options": endless | options}


def about(value, tolerance=1e-5):
    return None if value is None else pytest.approx(value, rel=tolerance, abs=tolerance)


def minimize(objective, *subject_to, **fields):
    return {"kind": "minimize", "objective": objective, "subject_to": list(subject_to), **fields}


def nonnegative(polynomial, *subject_to, **fields):
    return {"kind": "nonnegative", "polynomial": polynomial, "subject_to": list(subject_to), **fields}


def lyapunov(dynamics, *subject_to, **fields):
    return {"kind": "lyapunov", "dynamics": dynamics, "subject_to": list(subject_to), **fields}


def program(variables, unknowns, *constraints, **fields):
    """An unknown is None for a scalar, a degree for a polynomial, or its declaration."""
    declared = {
        name: {"type": "scalar"}
        if shape is None
        else shape
        if isinstance(shape, dict)
        else {"type": "polynomial", "degree": shape}
        for name, shape in unknowns.items()
    }
    return {
        "kind": "program",
        "variables": list(variables),
        "unknowns": declared,
        "constraints": list(constraints),
        **fields,
    }


def conic(a, b, c, packing="svec", **cones):
    entries = scipy.sparse.coo_array(np.array(a, float).reshape(len(b), len(c)) if isinstance(a, list) else a)
    matrix = {
        "shape": list(entries.shape),
        "rows": entries.row.tolist(),
        "cols": entries.col.tolist(),
        "values": entries.data.tolist(),
    }
    return {
        "kind": "conic",
        "A": matrix,
        "b": list(map(float, b)),
        "c": list(map(float, c)),
        "cones": cones,
        "packing": packing,
    }


def chebyshev(degree, name="x"):
    return str(sympy.expand(sympy.chebyshevt(degree, sympy.Symbol(name))))


def symbolic(text):
    return sympy.expand(sympy.sympify(str(text).replace("^", "**"), rational=True))


def remainder_by_sympy(identity):
    """What is left of an identity, by arithmetic that shares nothing with the product's."""
    total = symbolic(identity["denominator"]) * symbolic(identity["polynomial"])
    for square in identity["squares"]:
        basis = sympy.Matrix([symbolic(entry) for entry in square["basis"]])
        gram = sympy.Matrix([[sympy.Rational(Fraction(entry)) for entry in row] for row in square["gram"]])
        total -= symbolic(square["weight"]) * (basis.T * gram * basis)[0]
    for multiple in identity["multiples"]:
        total -= symbolic(multiple["of"]) * symbolic(multiple["by"])
    return sympy.expand(total)


class UntilProved(Watcher):
    """Stops a search at its first proof, however slow the machine is."""

    has_a_proof = False

    def on_interim(self, result):
        self.has_a_proof |= result.status == "solved"

    def wants_to_stop(self):
        return self.has_a_proof


def first_proved(problem):
    return solve(problem, watcher=UntilProved(), time_limit=8)


def solve(problem, expect="solved", watcher=None, **options):
    """Solve, expect a status, and have the verifier check the evidence as it stands in the JSON."""
    result = solver_core.solve({"problem": problem, "options": options}, watcher=watcher)
    assert result.status in ([expect] if isinstance(expect, str) else expect), result.message
    document = json.loads(json.dumps(result.model_dump(mode="json"), allow_nan=False))
    assert result.check.passed == (result.status != "undecided")
    assert not [attempt for attempt in result.attempts if attempt.outcome.startswith("error")]
    rests_on_a_ray = problem["kind"] == "program" and result.status != "solved"
    if result.status not in ("undecided", "no_certificate") and not rests_on_a_ray:
        whole = solver_core.verify(
            {"problem": problem, "result": document, "evidence": options.get("evidence", "proof")}
        )
        assert whole.passed, whole.reason
    evidence = {
        key: document[key] for key in ("certificate", "solution", "counterexample") if document[key] is not None
    }
    assert evidence or result.status != "solved"
    if evidence and result.status != "undecided" and not ("dynamics" in problem and result.status == "refuted"):
        evidence["evidence"] = options.get("evidence", "proof")
        check = solver_core.verify({"problem": problem, "status": result.status, **evidence})
        assert (
            problem["kind"] == "conic" or evidence["evidence"] == "numerical" or (check.strict and result.check.strict)
        )
        assert check.passed, check.reason
    return result


def wide(columns, **options):
    """A linear program that is quick to solve, with a long request and a longer result."""
    a = {"shape": [1, columns], "rows": [0], "cols": [0], "values": [1.0]}
    c = [1 + k / columns for k in range(columns)]
    return {"problem": {"kind": "conic", "A": a, "b": [1.0], "c": c, "cones": {"l": columns}}, "options": options}


def with_a_slow_order(**options):
    """Order 1 proves a loose bound at once, and order 2 then spends long in single factorisations."""
    edges = [f"x{k}*x{(k + step) % 19}" for k in range(19) for step in (1, 3, 7)]
    # These leave the graph no symmetry, which would make order 2 quick.
    edges += ["x0*x2/100", "x1*x5/50"]
    signs = [f"x{k}^2 = 1" for k in range(19)]
    problem = {"kind": "minimize", "objective": " + ".join(edges), "subject_to": signs, "max_order": 2}
    return {"problem": problem, "options": {"method": "interior_point", "sparsity": "none", **options}}
