"""Proposes feedback for `barrier`: simple laws that simulation does not rule out, and those laws improved."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from solver_core.logic.region import Region
from solver_core.polynomial.exact import ONE, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.search.dynamics.orbits import points_in
from solver_core.search.dynamics.reaching import Reaching
from solver_core.search.dynamics.simulation import Simulator
from solver_core.statement.dynamics.safety import Invariant, Safety
from solver_core.strategy.dynamics.feedback import (
    Laws,
    cancelling_laws,
    is_affine_in_its_inputs,
    linear_laws,
    regulators,
)
from solver_core.strategy.dynamics.ledger import Ledger
from solver_core.strategy.dynamics.rates import alternated

STARTS = 40
# The constants that are tried for an input with no bound on that side.
PUSHES = (1, 5)
MOST_CONSTANTS = 9
# The seconds for improving one law.
ALTERNATION_SECONDS = 4.0


def steered(model: Safety, ledger: Ledger) -> Iterator[Safety]:
    """Closed loops that may be safe. The last is the plainest one, whether it seems safe or not."""
    starts = points_in(Simulator(model.flow), [own & piece for own in model.initial for piece in model.pieces], STARTS)
    loops = [model.with_feedback(laws) for laws in _simple_laws(model, starts)]
    for loop in loops:
        with ledger.context.timed("simulate"):
            seems_safe = _seems_safe(loop, starts)
        if seems_safe:
            yield loop
    everything = tuple(range(len(model.unsafe)))
    degrees = [model.degree] if model.degree else [2, 4]
    for degree, loop, rate in product(degrees, loops, (ZERO, ONE)) if is_affine_in_its_inputs(model.flow) else ():
        found = None
        with ledger.guessing("feedback", f"degree {degree}", ALTERNATION_SECONDS):
            found = alternated(
                loop, Invariant(degree, Polynomial.constant(rate), excludes=everything), ledger, designs=True
            )
        if found:
            yield found[0]
    yield loops[0]


def _seems_safe(loop: Safety, starts: np.ndarray) -> bool:
    """An input that leaves its range is as bad as an unsafe state."""
    beyond = [Region([-room - Polynomial.constant(decimal(1e-9))]) for _, room in loop.flow.input_limits]
    return Reaching(Simulator(loop.flow), starts, [*loop.unsafe, *beyond], loop.pieces).unsafe_path() is None


def _simple_laws(model: Safety, starts: np.ndarray) -> Iterator[Laws]:
    """Constants, regulators that hold the state where it starts, and constants on top of what cancels the drift."""
    flow = model.flow
    choices = [_constants(*ends) for ends in flow.inputs.values()]
    ranked = sorted(product(*map(enumerate, choices)), key=lambda pairs: sum(rank for rank, _ in pairs))
    constants = [dict(zip(flow.inputs, (c for _, c in pairs), strict=True)) for pairs in ranked[:MOST_CONSTANTS]]
    yield {v: Polynomial.constant(c) for v, c in constants[0].items()}
    if starts.size:
        state = [decimal(x, 2) for x in np.median(starts[: len(flow.states)], axis=1).tolist()]
        numbers = (np.array(list(map(to_float, values))) for values in (state, constants[0].values()))
        yield from (linear_laws(flow, design.gains, state, constants[0]) for design in regulators(flow, *numbers))
    if any((cancelling := cancelling_laws(flow, model.feedback_degree)).values()):
        yield from ({v: cancelling[v] + Polynomial.constant(c) for v, c in own.items()} for own in constants)
    yield from ({v: Polynomial.constant(c) for v, c in own.items()} for own in constants[1:])


def _constants(low: Rational | None, high: Rational | None) -> list[Rational]:
    middle: Rational = (
        ZERO if (low is None or low <= 0) and (high is None or high >= 0) else high if low is None else low
    )
    above = [middle + push for push in PUSHES] if high is None else [high]
    below = [middle - push for push in PUSHES] if low is None else [low]
    return list(dict.fromkeys([middle, above[0], below[0], *above[1:], *below[1:]]))
