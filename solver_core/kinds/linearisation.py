"""What the Jacobian at an equilibrium proves by itself."""

import numpy as np

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.kernel.rules.eigenvalue import Eigenvalue, is_stable, unstable_eigenvalues
from solver_core.kernel.theorem import by
from solver_core.kinds import wording
from solver_core.logic.goal import Unstable
from solver_core.polynomial.exact import Rational, decimal, to_float
from solver_core.schema.result import ResultRecord
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.statement.dynamics.instability import instability, linearisation

# Floats rule out an unstable eigenvalue if all lie this far on the stable side, relative to the largest.
CLEARLY_STABLE = 1e-9
# One parameter is tried at this many evenly spaced values, and several at this many points in all.
STEPS, MOST_POINTS = 8, 64


def _parameter_values(model: AtRest) -> list[dict[int, Rational]]:
    """Each is a number that JSON can hold, so that the counterexample can be checked."""
    ranges = model.flow.parameters
    generator = np.random.default_rng(0)
    corners = STEPS * generator.integers(2, size=(MOST_POINTS // 2, len(ranges)))
    places = np.unique([*corners, *generator.integers(STEPS + 1, size=corners.shape)], axis=0).tolist()

    def printable(low: Rational, high: Rational, k: int) -> Rational:
        near = to_float(low + (high - low) * k / STEPS)
        inside = np.nextafter(near, to_float((low + high) / 2))
        return decimal(near if low <= decimal(near) <= high else inside)

    return [{v: printable(*ranges[v], k) for v, k in zip(ranges, place, strict=True)} for place in places or [[]]]


def _unstable_eigenvalue(matrix: Unstable) -> complex | None:
    values = np.linalg.eigvals(np.nan_to_num(np.array([list(map(to_float, row)) for row in matrix.rows])))
    growth = np.abs(values).max() - 1 if matrix.is_discrete else values.real.max()
    if growth < -CLEARLY_STABLE * np.abs(values).max():
        return None
    unstable = unstable_eigenvalues(matrix.rows, matrix.is_discrete)
    return max(unstable, key=abs if matrix.is_discrete else lambda value: value.real, default=None)


def is_locally_stable(model: AtRest) -> bool:
    """With parameters, in the middle of their ranges."""
    matrix = linearisation(model, model.flow.middle)
    return matrix is not None and is_stable(matrix.rows, matrix.is_discrete)


def refuted(headline: str, model: AtRest, invariance: Attempt | None, context: Context) -> ResultRecord | None:
    """The result if the equilibrium is unstable. No inequality of the set may be 0 there."""
    for parameters in _parameter_values(model):
        if (matrix := linearisation(model, parameters)) and (value := _unstable_eigenvalue(matrix)):
            break
    else:
        return None
    named = {model.variables[v]: to_float(c) for v, c in parameters.items()}
    shown = f"{value.real:.6g}" + (f" ± {abs(value.imag):.6g}i" if value.imag else "")
    shown += ", outside the unit circle" if model.flow.is_discrete else ""
    where = f"for {', '.join(f'{name} = {c:.6g}' for name, c in named.items())} " if named else ""
    along = " along the set's equations" if model.pieces[0].equations else ""
    message = f"{headline}: {where}the equilibrium is unstable, as its Jacobian{along} has the eigenvalue {shown}."
    assertion = instability(model, parameters, invariance.proof.values if invariance and invariance.proof else [])
    theorems = [*(invariance.theorems if invariance else ()), by(Eigenvalue(value), matrix)]
    evidence = named | {"eigenvalue_real": value.real, "eigenvalue_imag": abs(value.imag)}
    return wording.concluded(assertion, theorems, message, None, context, counterexample=evidence)
