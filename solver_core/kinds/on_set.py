"""What `nonnegative` and `minimize` share: low points of the polynomial, and frames that are centred on them."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Array
from solver_core.kinds.context import Context
from solver_core.kinds.exactness import make_exact
from solver_core.kinds.prover import Attempt, Prover
from solver_core.model.bounds import PolynomialOnSet
from solver_core.model.frame import Box, Frame, natural_frame, rounded
from solver_core.model.program import SosProgram
from solver_core.polynomial.exact import Polynomial, Rational, decimal, to_float
from solver_core.proof.claims import check_identities
from solver_core.proof.structure import Decomposition, Proof, Square
from solver_core.search.points import LowPoint, Search


class Survey:
    """The low points found so far, over all attempts and orders."""

    def __init__(self, model: PolynomialOnSet, context: Context) -> None:
        self.model, self.context = model, context
        self.points: list[LowPoint] = []
        self.effort = 0.0
        with context.timed("recover"):
            self.search = Search(model.polynomial, model.region, len(model.variables))

    def look(self, starts: Array | None = None, effort: float = 1.0) -> None:
        """Random starts are the same each time, so they are repeated only at a higher effort."""
        fresh = effort if effort > self.effort else 0.0
        self.effort = max(effort, self.effort)
        if fresh or starts is not None:
            with self.context.timed("recover"):
                self.points = self.search.merged(self.points + self.search.low_points(starts, fresh))

    @property
    def lowest(self) -> float:
        return self.points[0].value if self.points else np.inf

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.model.variables, (x + 0.0).tolist(), strict=True))


def add_constant(decomposition: Decomposition, amount: Rational, exact: bool = False) -> None:
    """Make the decomposition one of its claim plus a constant that is not negative."""
    for monomial, coefficient in decomposition.denominator.terms.items() if amount else ():
        root, extra = Polynomial.monomial(*monomial[::2]), amount * coefficient
        plain = (s for s in decomposition.squares if s.weight == Polynomial.constant(1) and root in s.basis)
        if (square := next(plain, None)) is None:
            decomposition.squares.append(
                square := Square(Polynomial.constant(1), [root], np.zeros((1, 1), object if exact else float))
            )
        place, square.gram = square.basis.index(root), square.gram.copy()
        square.gram[place, place] += extra if exact else to_float(extra)


def constant_proof(value: Rational, values: list[Rational], exact: bool) -> Proof:
    decomposition = Decomposition()
    add_constant(decomposition, value, exact)
    return Proof(values, [decomposition], exact)


class SurveyingProver(Prover):
    def __init__(self, program: SosProgram, survey: Survey) -> None:
        super().__init__(program, survey.context)
        self.survey, self.model = survey, survey.model

    def check_identities(self, attempt: Attempt) -> None:
        assert attempt.proof is not None and attempt.outcome is not None
        attempt.check = check_identities(self.program, attempt.proof, self.tolerance)[0]
        # A good solution in a shifted frame can have monomial coefficients that floats cannot hold.
        frame = attempt.compiled.framed.frame
        if not attempt.check.passed and attempt.finding == "optimal" and (frame.chebyshev or frame.centre):
            make_exact(self.program, attempt, self.context, reductions=0)

    def _settled_points(self) -> list[LowPoint]:
        self.survey.look(effort=4)
        return [point for point in self.survey.points if not point.diverged]

    def span(self) -> Box:
        """The hull of the local minima. If there are few, the mirror images of them in the frame's centre count too."""
        search, points = self.survey.search, self._settled_points()
        if not points:
            return {}
        xs = np.array([point.x for point in points])
        if len(points) < 4:
            reach = np.abs(xs - search.centre).max(axis=0)
            reach = np.maximum(reach, search.scale * (reach / search.scale).max() / 2)
            xs = np.array([search.centre - reach, search.centre + reach])
        low, high = xs.min(axis=0), xs.max(axis=0)
        margin = (high - low) / (4 * max(10, len(points)))
        return {v: (low[v] - margin[v], high[v] + margin[v]) for v in search.used if margin[v] > 1e-4 * search.scale[v]}

    def more_frames(self, attempt: Attempt) -> Iterator[Frame]:
        """Centre on the lowest points, and scale so that the polynomial rises by a moderate multiple of its value."""
        if not (points := self._settled_points()):
            yield from super().more_frames(attempt)
            return
        model, search = self.model, self.survey.search
        height = search.unit + abs(points[0].value)
        xs = np.array([point.x for point in points if point.value <= points[0].value + 1e-3 * height])
        middle, half = (xs.max(axis=0) + xs.min(axis=0)) / 2, (xs.max(axis=0) - xs.min(axis=0)) / 2
        about = Frame({v: rounded(middle[v], 1e-12 * search.scale[v]) for v in search.used}).inside(model.polynomial)
        for rise in (1e2, 1e5):
            widths = {v: max(half[v], _width(about, v, rise * height) or search.scale[v]) for v in search.used}
            centre = {v: rounded(middle[v], width / 100) for v, width in widths.items()}
            yield Frame(centre, {v: decimal(width, 1 if about.degree < 10 else 2) for v, width in widths.items()})
        yield natural_frame(model.polynomial, model.region, len(middle), centre)


def _width(polynomial: Polynomial, variable: int, rise: float) -> float | None:
    """How far along one axis the first pure power reaches this size."""
    sizes = {k: abs(to_float(polynomial.terms.get((variable,) * k, 0))) for k in range(1, polynomial.degree + 1)}
    widths = [(rise / size) ** (1 / k) for k, size in sizes.items() if size > 0]
    return min(widths) if widths and 0 < min(widths) < np.inf else None
