"""One polynomial, or one quotient, on a set of polynomial relations: what a relaxation can be made for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial, Rational
from solver_core.polynomial.trigonometry import Angle
from solver_core.statement.program import Claim, Expression, SosProgram

# With max_order "auto", the order rises at most this far above the first.
AUTOMATIC_ORDERS = 6


@dataclass(frozen=True)
class PolynomialOnSet:
    """polynomial / denominator, with the denominator > 0 on the set."""

    variables: list[str]
    polynomial: Polynomial
    region: Region
    denominator: Polynomial = UNIT
    # As asked: None for the smallest that fits.
    order: int | None = None
    max_order: int | str | None = None
    # The polynomial as it was written, which may show its squares.
    text: str | None = None
    angles: list[Angle] = field(default_factory=list)

    @property
    def orders(self) -> Sequence[int]:
        smallest = (max(p.degree for p in (self.polynomial, self.denominator, *self.region.polynomials)) + 1) // 2
        first = max(smallest, self.order or 0)
        last = first + AUTOMATIC_ORDERS if isinstance(self.max_order, str) else max(first, self.max_order or 0)
        return range(first, last + 1)

    def nonnegativity(self, order: int | None = None) -> SosProgram:
        claim = Claim("polynomial", Expression.of(self.polynomial), self.region, order=order)
        return SosProgram(self.variables, claims=[claim])

    def lower_bound(self, order: int | None = None, cutoff: Rational | None = None) -> SosProgram:
        """With a cutoff, the bound is sought only where the value is at most that."""
        program, region = SosProgram(self.variables, maximize=True, cutoff=cutoff, angles=self.angles), self.region
        program.objective = bound = program.add_unknown("bound", is_helper=True)
        if cutoff is not None:
            below = self.denominator.scaled(cutoff) - self.polynomial
            region = replace(region, inequalities=[*region.inequalities, below])
        expression = Expression.of(self.polynomial - bound * self.denominator)
        program.claims.append(Claim("objective", expression, region, order=order, is_bound=self.denominator == UNIT))
        return program
