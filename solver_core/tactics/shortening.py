"""Replaces the proof about one small polynomial by a short exact one, where there is one to be found."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.certificates.checking import check_proof
from solver_core.certificates.squares import WeightedSquare, as_blocks, completed_squares, number_length
from solver_core.kernel.evidence import Decomposition, Proof
from solver_core.polynomial.exact import UNIT, ZERO, Rational, decimal, simplest_within, to_float
from solver_core.rounding.bounds import printable_bound
from solver_core.rounding.short import shortest
from solver_core.rounding.short.on_face import Short
from solver_core.search.minima import Minima

# Nobody would read the squares of a larger certificate. The first is the sum of its Gram matrices' orders.
MOST_ORDERS, MOST_GRAM_ENTRIES, MOST_MULTIPLIER_TERMS = 80, 700, 200
# The longest identity that counts as short, in the bits of `length`. It is about ten lines.
LONGEST = 900
# A polished minimum is right to about these shares of its size, in turn. The second is usual under constraints.
POINT_ACCURACIES = (1e-14, 1e-10)
# A fraction is believed if one with its denominator comes this near to one number in so many.
COINCIDENCE = 1e-2


def shortened(attempt: Attempt, minima: Minima, context: Context) -> Attempt:
    """The same attempt if nothing shorter was found, or nothing that proves as much."""
    if not (attempt.accepted and attempt.proof and _is_small(attempt.proof)) or context.monitor.stop_reason:
        return attempt
    # Whoever names a cone asks for a certificate of that form.
    if context.options.cone != "sos":
        return attempt
    if not minima.model.polynomial.is_rational:
        return attempt
    with context.attempts.trying("shorten"), suppress(np.linalg.LinAlgError, OverflowError), context.timed("round"):
        for values in [[bound] for bound in _simple_bounds(attempt, minima)] if attempt.program.seeks_a_bound else [[]]:
            if better := _with_values(attempt, values, context):
                context.attempts.note("proved")
                return better
    return attempt


def _is_small(proof: Proof) -> bool:
    (decomposition,) = proof.decompositions
    orders = [len({m for entry in square.basis for m in entry.terms}) for square in decomposition.squares]
    is_small = sum(orders) <= MOST_ORDERS and sum(order**2 for order in orders) <= MOST_GRAM_ENTRIES
    return is_small and sum(len(by) for _, by in decomposition.multiples) <= MOST_MULTIPLIER_TERMS


def _simple_bounds(attempt: Attempt, minima: Minima) -> list[Rational]:
    """The fractions that the relaxation's optimum seems to be. None is below the proved bound."""
    constant, proved = minima.model.polynomial.constant_term, attempt.objective
    value, widths = proved, [minima.slack(proved)]
    if minima.is_near(proved):
        size = minima.slack(proved) / minima.relative_gap
        value, widths = minima.points[0].level, [accuracy * size for accuracy in POINT_ACCURACIES]
    bounds = []
    for width, offset in product(widths, [ZERO, constant]):
        if np.isfinite(near := to_float(value - offset)) and width > 0:
            fraction = simplest_within(near, width)
            is_believed = width * float(fraction.q) ** 2 < COINCIDENCE or fraction.q == 1
            bounds += [offset + fraction] if is_believed and offset + fraction >= proved else []
    return sorted(set(bounds), key=number_length)[:2]


def _with_values(attempt: Attempt, values: list[Rational], context: Context) -> Attempt | None:
    assert attempt.proof is not None
    program, (near,), was_exact = attempt.program, attempt.proof.decompositions, attempt.proof.is_exact
    target = near.denominator * program.claims[0].expression.with_unknowns(values)
    given = [target, *(p for s in near.squares for p in (s.weight, *s.basis)), *(of for of, _ in near.multiples)]
    if not (target and all(polynomial.is_rational for polynomial in given) and 0 < to_float(target.size) < np.inf):
        return None
    short = shortest(target, near)
    longest = _length_of(near) if was_exact and values == attempt.proof.values else np.inf
    if short is None or short.length > min(longest, LONGEST):
        return None
    squares, in_floats = short.squares, not (was_exact or context.options.exact)
    objective = program.objective_at(values)
    if in_floats:
        if values and (bound := printable_bound(program.claims[0], values[0])) != values[0]:
            if not (near.denominator == UNIT and program.claims[0].is_bound):
                return None
            squares, values = [*squares, WeightedSquare(values[0] - bound, UNIT, UNIT)], [bound]
        squares = list(map(_with_decimal_coefficient, squares))
        if any(decimal(to_float(square.coefficient)) != square.coefficient for square in squares):
            return None
    proof = Proof(values, [Decomposition(as_blocks(squares), short.multiples, near.denominator)])
    check, theorems = check_proof(program, proof)
    if not check.passed:
        return None
    return replace(attempt, proof=proof, check=check, theorems=theorems, objective=objective, is_in_floats=in_floats)


def _length_of(decomposition: Decomposition) -> int:
    squares = [one for square in decomposition.squares for one in completed_squares(square) or ()]
    return Short(squares, decomposition.multiples).length


def _with_decimal_coefficient(square: WeightedSquare) -> WeightedSquare:
    """A caller who did not ask for fractions gets Gram matrices of plain numbers, so c/3 × q² is 3c × (q/3)²."""
    rest = square.coefficient.q
    while (common := rest.gcd(10)) > 1:
        rest //= common
    return WeightedSquare(square.coefficient * rest**2, square.weight, square.root.scaled(fmpq(1, rest)))
