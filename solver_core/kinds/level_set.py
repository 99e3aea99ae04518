"""The largest level set of a Lyapunov function that is proved to lie inside its region."""

import numpy as np
import scipy.linalg

from solver_core.arrays import Array
from solver_core.errors import LimitExceeded
from solver_core.kinds.context import Context
from solver_core.kinds.exactness import make_exact
from solver_core.kinds.minimize import BoundProver
from solver_core.kinds.on_set import Survey, add_constant
from solver_core.model.bounds import PolynomialOnSet
from solver_core.model.frame import Frame
from solver_core.model.lyapunov import DynamicalSystem
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, decimal, to_float
from solver_core.proof.claims import check_identities
from solver_core.proof.structure import Decomposition, Proof, Square
from solver_core.proof.text import identities_out
from solver_core.schema.result import Identity


def largest_level(
    system: DynamicalSystem, function: Polynomial, context: Context, exact: bool
) -> tuple[Rational, list[Identity]] | None:
    """The level, and for each inequality an identity which shows that V is above it wherever that fails."""
    outside, proofs = system.outside(function), []
    for model in outside:
        proof = (None if exact else _between_ellipsoids(model, system.equilibrium)) or _lower_bound(
            model, context, exact
        )
        if proof is None or not proof.values[0] > 0:
            return None
        proofs.append(proof)
    level = decimal(to_float(min(proof.values[0] for proof in proofs)) * (1 - 1e-8), 10)
    identities = []
    for k, (model, proof) in enumerate(zip(outside, proofs, strict=True)):
        add_constant(proof.decompositions[0], proof.values[0] - level, exact)
        proof.values, program = [level], model.lower_bound()
        if not check_identities(program, proof, 5 * context.options.tolerance)[0].passed:
            return None
        identities += identities_out(program, proof)
        identities[-1].name = f"level[{k}]"
    return level, identities


def _lower_bound(model: PolynomialOnSet, context: Context, exact: bool) -> Proof | None:
    prover = BoundProver(model.lower_bound(), Survey(model, context))
    try:
        attempt = prover.prove()
    except LimitExceeded:
        return None
    return attempt.proof if attempt.accepted and (not exact or make_exact(prover.program, attempt, context)) else None


def _form_matrix(polynomial: Polynomial, count: int) -> Array | None:
    matrix = np.zeros((count, count))
    for monomial, coefficient in polynomial.terms.items():
        if len(monomial) == 2:
            matrix[monomial] = to_float(coefficient) / 2
        elif monomial:
            return None
    return matrix + matrix.T


def _between_ellipsoids(model: PolynomialOnSet, centre: list[Rational]) -> Proof | None:
    """For V = t'Pt and the region t'Qt <= r, the best multiplier is a generalised eigenvalue."""
    frame, (weight,), count = Frame(dict(enumerate(centre))), model.region.inequalities, len(centre)
    boundary = frame.inside(weight)
    p, q = _form_matrix(frame.inside(model.polynomial), count), _form_matrix(boundary, count)
    if p is None or q is None or np.linalg.eigvalsh(p)[0] <= 0:
        return None
    steepest = scipy.linalg.eigvalsh(q, p)[-1]
    if not steepest > 0:
        return None
    multiplier = decimal((1 - 1e-8) / steepest)
    basis = [frame.outside(Polynomial.monomial(v)) for v in range(count)]
    squares = [
        Square(UNIT, basis, p - to_float(multiplier) * q),
        Square(weight, [UNIT], np.array([[to_float(multiplier)]])),
    ]
    return Proof([-multiplier * boundary.constant_term], [Decomposition(squares)])
