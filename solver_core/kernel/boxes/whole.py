"""The variables that take only whole values on a set, and what that adds to an inequality."""

from collections.abc import Collection, Iterable
from math import gcd, lcm
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from solver_core.polynomial.exact import ZERO, Polynomial


class Reason(NamedTuple):
    """Why a variable is whole: it was declared so, or the equation gives it from whole ones, or has these roots."""

    equation: Polynomial | None = None
    roots: tuple[int, ...] = ()


def whole_variables(declared: Iterable[int], equations: Iterable[Polynomial]) -> dict[int, Reason]:
    """Each comes after those that it depends on."""
    found, rational = dict.fromkeys(sorted(declared), Reason()), [h for h in equations if h.is_rational]
    for h in rational:
        if len(h.variables) == 1 and (roots := _whole_roots(h)):
            found[min(h.variables)] = Reason(h, roots)
    count = 0
    while count < (count := len(found)):
        for h in rational:
            if len(others := h.variables - found.keys()) == 1 and _gives_whole_values(h, min(others)):
                found[min(others)] = Reason(h)
    return found


def _whole_roots(h: Polynomial) -> tuple[int, ...]:
    """All of them, with repeats. None unless they are all whole."""
    roots = fmpq_poly([h.terms.get((min(h.variables),) * k, ZERO) for k in range(h.degree + 1)]).roots()
    whole = sorted(int(root.p) for root, times in roots if root.q == 1 for _ in range(times))
    return tuple(whole) if len(whole) == h.degree else ()


def _gives_whole_values(h: Polynomial, variable: int) -> bool:
    is_linear = [monomial for monomial in h.terms if variable in monomial] == [(variable,)]
    return is_linear and all((c / h.terms[(variable,)]).q == 1 for c in h.terms.values())


def spacing(polynomial: Polynomial, whole: Collection[int]) -> fmpq | None:
    """But for its constant term, its values are multiples of this."""
    varying = polynomial.without_constant() if all(v in whole for v in polynomial.variables) else None
    if not (varying and varying.is_rational):
        return None
    return fmpq(gcd(*(int(c.p) for c in varying.terms.values())), lcm(*(int(c.q) for c in varying.terms.values())))


def rounded(polynomial: Polynomial, is_strict: bool, whole: Collection[int]) -> Polynomial:
    """For polynomial >= 0, or > 0: one with the constant term lowered as far as its spacing allows."""
    if not (polynomial.is_rational and (step := spacing(polynomial, whole))):
        return polynomial
    steps = polynomial.constant_term / step
    return Polynomial({**polynomial.terms, (): step * (steps.ceil() - 1 if is_strict else steps.floor())})
