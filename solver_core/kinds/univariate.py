"""The last resort in one variable: a polynomial that is never negative is |q|², and its roots give q.

The roots come in ball arithmetic, so this works where the values span more digits than a float has.
"""

import flint
import numpy as np

from solver_core.kinds.on_set import SurveyingProver
from solver_core.kinds.prover import Attempt
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, from_digits, to_float
from solver_core.proof.claims import check_identities
from solver_core.proof.structure import Decomposition, Proof, Square
from solver_core.search.points import dense_univariate


def two_squares(polynomial: Polynomial) -> Square | None:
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
    return Square(UNIT, basis, to_float(lead) * np.eye(len(basis)))


def factored_proof(prover: SurveyingProver, attempt: Attempt, bound: Rational, values: list[Rational]) -> Attempt:
    """The attempt, accepted with a proof of polynomial >= bound on the whole line if that holds."""
    polynomial = prover.model.polynomial - Polynomial.constant(bound)
    if len(polynomial.variables) != 1 or prover.options.cone != "sos" or prover.context.monitor.stop_reason:
        return attempt
    if prover.options.method not in ("auto", "interior_point") or (square := two_squares(polynomial)) is None:
        return attempt
    proof = Proof(values, [Decomposition([square])])
    check = check_identities(prover.program, proof, prover.tolerance)[0]
    if not check.passed:
        return attempt
    prover.context.monitor.methods.append("roots")
    return Attempt(attempt.compiled, None, proof, check, accepted=True)
