"""The last resort in one variable: a polynomial that is never negative is |q|², and its roots give q.

The roots come in ball arithmetic, so this works where the values span more digits than a float has.
"""

import flint
import numpy as np

from solver_core.kinds.on_set import SurveyingProver
from solver_core.kinds.prover import Attempt
from solver_core.polynomial.exact import UNIT, ZERO, Polynomial, Rational, from_digits, to_float
from solver_core.proof.claims import check_identities
from solver_core.proof.identity import expand
from solver_core.proof.structure import Decomposition, Proof, Square
from solver_core.search.points import dense_univariate


def two_squares(polynomial: Polynomial, exact: bool = False) -> Square | None:
    (variable,), dense = polynomial.variables, dense_univariate(polynomial)
    lead = dense[dense.degree()]
    digits = min(600, 30 + dense.degree() + max(c.height_bits() for c in polynomial.terms.values()) // 3)
    with flint.ctx.workdps(2 * digits):
        roots = dense.complex_roots()
        if lead < 0 or any(root.imag == 0 and count % 2 for root, count in roots):
            return None
        halves = [
            root
            for root, count in roots
            for _ in range(count // 2 if root.imag == 0 else count if root.imag > 0 else 0)
        ]
        coefficients = flint.acb_poly.from_roots(halves).coeffs()
        parts = [
            Polynomial(
                {
                    (variable,) * k: from_digits(getattr(c, part).mid().str(digits, radius=False))
                    for k, c in enumerate(coefficients)
                }
            )
            for part in ("real", "imag")
        ]
    basis = [part for part in parts if part]
    identity = np.eye(len(basis), dtype=int)
    return Square(UNIT, basis, identity.astype(object) * lead if exact else identity * to_float(lead))


def exact_squares(polynomial: Polynomial) -> list[Square] | None:
    """Factor p - ε Σ x^2k instead. That reserve absorbs the error in the roots, in a tridiagonal Gram matrix."""
    (variable,), repeated = polynomial.variables, UNIT
    scale, factors = dense_univariate(polynomial).factor_squarefree()
    rest = Polynomial.constant(scale)
    for dense, count in factors:
        factor = Polynomial({(variable,) * k: c for k, c in enumerate(dense.coeffs())})
        repeated, rest = repeated * factor ** (count // 2), rest * factor ** (count % 2)
    powers = [Polynomial.monomial(*[variable] * k) for k in range(rest.degree // 2 + 1)]
    for digits in (1, 3, 10, 30, 60, 120, 240):
        reserve = Polynomial.sum(power * power for power in powers).scaled(rest.size / 10**digits)
        squares = [] if rest.is_constant else [two_squares(rest - reserve, exact=True)]
        if all(squares):
            found = [square for square in squares if square]
            left = (rest - Polynomial.sum(map(expand, found))).terms
            gram = np.full((len(powers), len(powers)), ZERO, object)
            for monomial, coefficient in left.items():
                i, j = len(monomial) // 2, (len(monomial) + 1) // 2
                gram[i, j] = gram[j, i] = coefficient / (1 + j - i)
            return [
                Square(UNIT, [repeated * entry for entry in s.basis], s.gram)
                for s in (*found, Square(UNIT, powers, gram))
            ]
    return None


def factored_proof(prover: SurveyingProver, attempt: Attempt, bound: Rational, values: list[Rational]) -> Attempt:
    """The attempt, accepted with a proof of polynomial >= bound on the whole line if that holds."""
    polynomial = prover.model.polynomial - Polynomial.constant(bound)
    if len(polynomial.variables) != 1 or prover.options.cone != "sos" or prover.context.monitor.stop_reason:
        return attempt
    if prover.options.method not in ("auto", "interior_point") or (square := two_squares(polynomial)) is None:
        return attempt
    rational = exact_squares(polynomial) if prover.options.exact else None
    proof = Proof(values, [Decomposition(rational or [square])], exact=rational is not None)
    check = check_identities(prover.program, proof, prover.tolerance)[0]
    if not check.passed:
        return attempt
    prover.context.monitor.methods.append("roots")
    return Attempt(attempt.compiled, None, proof, check, accepted=True)
