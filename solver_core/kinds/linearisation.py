"""What the Jacobian at an equilibrium proves by itself."""

from typing import NamedTuple

import numpy as np

from solver_core.kernel.spectrum import is_stable, on_tangent_space, unstable_eigenvalue
from solver_core.polynomial.exact import Rational, to_float
from solver_core.schema.result import Check, ResultRecord
from solver_core.statement.dynamics.about_rest import AtRest
from solver_core.strategy.context import Context

# Floats rule out an unstable eigenvalue if all lie this far on the stable side, relative to the largest.
CLEARLY_STABLE = 1e-9
# The exact characteristic polynomial is too slow beyond this.
MOST_STATES_FOR_SPECTRUM = 150
# One parameter is tried at this many evenly spaced values, and several at this many points in all.
STEPS, MOST_POINTS = 8, 64


class Instability(NamedTuple):
    eigenvalue: complex
    parameters: dict[int, Rational]


def _parameter_values(model: AtRest) -> list[dict[int, Rational]]:
    ranges = model.flow.parameters
    generator = np.random.default_rng(0)
    corners = STEPS * generator.integers(2, size=(MOST_POINTS // 2, len(ranges)))
    places = np.unique([*corners, *generator.integers(STEPS + 1, size=corners.shape)], axis=0).tolist()
    return [
        {v: low + (high - low) * k / STEPS for (v, (low, high)), k in zip(ranges.items(), place, strict=True)}
        for place in places or [[]]
    ]


def _jacobian(model: AtRest, parameters: dict[int, Rational]) -> list[list[Rational]] | None:
    """Along the set's equations, which must be known to be invariant."""
    flow = model.flow.at(parameters) if parameters else model.flow
    if not flow.denominator.at(model.centre) or len(flow.states) > MOST_STATES_FOR_SPECTRUM:
        return None
    normals = [flow.slopes(h.shifted(model.scaling.centre)) for h in model.region.equations]
    rows = flow.jacobian(model.equilibrium)
    return on_tangent_space(rows, normals) if normals else rows


def instability(model: AtRest) -> Instability | None:
    """No inequality of the set may be 0 at the equilibrium."""
    is_discrete = model.flow.is_discrete
    for parameters in _parameter_values(model):
        if not (rows := _jacobian(model, parameters)):
            continue
        values = np.linalg.eigvals(np.nan_to_num(np.array([list(map(to_float, row)) for row in rows])))
        growth = np.abs(values).max() - 1 if is_discrete else values.real.max()
        if growth >= -CLEARLY_STABLE * np.abs(values).max() and (found := unstable_eigenvalue(rows, is_discrete)):
            return Instability(found, parameters)
    return None


def is_locally_stable(model: AtRest) -> bool:
    """With parameters, in the middle of their ranges."""
    rows = _jacobian(model, {v: (low + high) / 2 for v, (low, high) in model.flow.parameters.items()})
    return rows is not None and is_stable(rows, model.flow.is_discrete)


def refuted(headline: str, found: Instability, model: AtRest, context: Context) -> ResultRecord:
    value, named = found.eigenvalue, {model.variables[v]: to_float(c) for v, c in found.parameters.items()}
    shown = f"{value.real:.6g}" + (f" ± {abs(value.imag):.6g}i" if value.imag else "")
    shown += ", outside the unit circle" if model.flow.is_discrete else ""
    where = f"for {', '.join(f'{name} = {c:.6g}' for name, c in named.items())} " if named else ""
    along = " along the set's equations" if model.region.equations else ""
    message = f"{headline}: {where}the equilibrium is unstable, as its Jacobian{along} has the eigenvalue {shown}."
    evidence = named | {"eigenvalue_real": value.real, "eigenvalue_imag": abs(value.imag)}
    return context.result(
        "refuted", message, counterexample=evidence, check=Check(passed=True, exact=True, strict=True)
    )
