"""In one variable a polynomial that is never negative is |q|², and its roots give q.

The roots come in ball arithmetic, so this works where the values span more digits than a float has.
"""

import flint
import numpy as np

from solver_core.kernel.evidence import Square
from solver_core.kernel.squares.exact import expand
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, from_digits
from solver_core.search.points import dense_univariate

MOST_DIGITS = 600
# The reserve is this many powers of ten below the polynomial, in turn.
RESERVES = (1, 3, 10, 30, 60, 120, 240)


def _two_squares(polynomial: Polynomial) -> Square | None:
    (variable,), dense = polynomial.variables, dense_univariate(polynomial)
    lead = dense[dense.degree()]
    digits = min(MOST_DIGITS, 30 + dense.degree() + max(c.height_bits() for c in polynomial.terms.values()) // 3)
    with flint.ctx.workdps(2 * digits):
        roots = dense.complex_roots()
        if lead < 0 or any(root.imag == 0 and count % 2 for root, count in roots):
            return None
        halves = [root for root, count in roots if root.imag == 0 for _ in range(count // 2)]
        halves += [root for root, count in roots if root.imag > 0 for _ in range(count)]
        coefficients = flint.acb_poly.from_roots(halves).coeffs()
        parts = [
            Polynomial({(variable,) * k: from_digits(c.mid().str(digits, radius=False)) for k, c in enumerate(part)})
            for part in ([c.real for c in coefficients], [c.imag for c in coefficients])
        ]
    basis = [part for part in parts if part]
    return Square(UNIT, basis, np.eye(len(basis), dtype=int).astype(object) * lead)


def squares_from_roots(polynomial: Polynomial) -> list[Square] | None:
    """Factors p - ε Σ x^2k. That reserve absorbs the error in the roots, in a tridiagonal Gram matrix."""
    if len(polynomial.variables) != 1 or not polynomial.is_rational:
        return None
    (variable,), repeated = polynomial.variables, UNIT
    scale, factors = dense_univariate(polynomial).factor_squarefree()
    rest = Polynomial.constant(scale)
    for dense, count in factors:
        factor = Polynomial({(variable,) * k: c for k, c in enumerate(dense.coeffs())})
        repeated, rest = repeated * factor ** (count // 2), rest * factor ** (count % 2)
    if not rest.is_constant and _two_squares(rest) is None:
        return None
    powers = [Polynomial.monomial(*[variable] * k) for k in range(rest.degree // 2 + 1)]
    for digits in RESERVES:
        reduced = rest - Polynomial.sum(power * power for power in powers).scaled(rest.size / 10**digits)
        square = None if reduced.is_constant else _two_squares(reduced)
        if square is None and not rest.is_constant:
            continue
        found = [square] if square else []
        gram = np.full((len(powers), len(powers)), ZERO, object)
        for monomial, coefficient in (rest - Polynomial.sum(map(expand, found))).terms.items():
            i, j = len(monomial) // 2, (len(monomial) + 1) // 2
            gram[i, j] = gram[j, i] = coefficient / (1 + j - i)
        return [Square(UNIT, [repeated * b for b in s.basis], s.gram) for s in (*found, Square(UNIT, powers, gram))]
    return None
