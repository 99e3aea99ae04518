"""The kinds `minimize` and `maximize`. A maximum is found as the minimum of the negative, and turned round here."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.interim import BestSoFar
from solver_core.certificates.text import safely_rounded
from solver_core.digits import at_least, at_most, known_digits
from solver_core.kernel.evidence import Rejected
from solver_core.kernel.rules.curve import Curve
from solver_core.kernel.theorem import by
from solver_core.kinds import wording
from solver_core.kinds.next_step import after_branching, next_step
from solver_core.polynomial.exact import Rational, to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.escape import curve_texts, in_whole_numbers
from solver_core.search.membership import widest_gap
from solver_core.statement.on_set import ProblemOnSet
from solver_core.strategy.best_value import BestValue
from solver_core.strategy.bounding import Bounding
from solver_core.strategy.branching import METHOD
from solver_core.tactics.inequalities.enclosures import needs_enclosures
from solver_core.tactics.shortening import shortened

MOST_MOMENTS = 500


class Words(NamedTuple):
    sign: int
    optimum: str
    side: str
    bound: str
    best: str
    escapes: str
    # The result's fields for the optimal points, and for the best value at a point.
    points_field: str
    value_field: str


MINIMIZE = Words(1, "minimum", "at least", "lower", "lowest", "below: it falls", "minimizers", "upper_bound")
MAXIMIZE = Words(-1, "maximum", "at most", "upper", "highest", "above: it rises", "maximizers", "lower_bound")


def solve_minimize(problem: ProblemOnSet, context: Context) -> ResultRecord:
    context.monitor.sign = -1 if problem.is_negated else 1
    best = BestSoFar(lambda _: Report(bounding).bounded(), context)

    def keep(attempt: Attempt | None) -> None:
        return best(attempt) if attempt else context.keep(Report(bounding).bounded, context.monitor.stage.bound)

    bounding: Bounding = Bounding(problem, context, keep)
    bounding.run()
    report = Report(bounding)
    if bounding.best_value and bounding.best_value.proved:
        return report.by_a_claim(bounding.best_value)
    if not bounding.live:
        return report.empty()
    if bounding.weakest.bound is None:
        return report.unbounded() or report.unsettled()
    for piece in bounding.live:
        if piece.attempt is not None and not piece.by_a_tree:
            piece.attempt = shortened(piece.attempt, piece.minima, context)
    with context.attempts.trying("more minimisers", None):
        bounding.lowest.look_for_all(bounding.weakest.bound)
    return report.bounded()


class Report:
    def __init__(self, bounding: Bounding) -> None:
        self.bounding, self.problem, self.context = bounding, bounding.problem, bounding.context
        self.words = MAXIMIZE if self.problem.is_negated else MINIMIZE

    def _named(self, x: Array) -> dict[str, Any]:
        return self.problem.named(x.tolist())

    def _best_point(self, floor: float = -np.inf) -> dict[str, Any]:
        """A point lies in the set only up to rounding, so its value can be a hair below a proved bound."""
        minima, words = self.bounding.lowest, self.words
        if not minima.points:
            return {}
        value = words.sign * max(minima.lowest, floor) + 0.0
        return {words.value_field: value, "best_point": self._named(minima.points[0].x)} | self._gap(value, floor)

    def _gap(self, value: float, floor: float) -> dict[str, Any]:
        gap = (self.words.sign * value - floor) / (1 + abs(floor))
        return {"gap": gap + 0.0, "asked_gap": self.context.options.gap} if np.isfinite(gap) else {}

    def _optimal_points(self, bound: Rational) -> list[Array]:
        """Those that meet the bound. None if it is not tight."""
        objective, lowest = self.problem.objective, self.bounding.lowest
        assert objective is not None
        if not lowest.is_tight(bound):
            return []
        if lowest.gap(bound) > widest_gap(objective, lowest.points[0].x, lowest.lowest, self.context.options.gap):
            return []
        count, found = len(self.problem.variables), list[Array]()
        for piece in self.bounding.live:
            if piece.minima is lowest or (piece.minima.points and piece.minima.is_tight(bound)):
                others = list(found)
                found += [
                    x
                    for x in piece.minima.minimisers()
                    if not any(np.allclose(x[:count], y[:count], 1e-5, 1e-5) for y in others)
                ]
        return found

    def bounded(self) -> ResultRecord:
        piece, words, context = self.bounding.weakest, self.words, self.context
        assert piece.bound is not None
        attempt, assertion = None if piece.by_a_tree else piece.attempt, self.problem.bounded_by(piece.bound)
        theorem = self.bounding.tree.theorem(self.problem.goal.with_unknowns([piece.bound]))
        floor = safely_rounded(piece.bound, -1) or 0.0
        fields, bound = self._best_point(floor), words.sign * floor + 0.0
        with context.timed("recover"):
            optimal = self._optimal_points(attempt.objective if attempt else piece.bound)
        evidence = "branch and cut" if attempt is None else wording.steps_of(theorem)
        if attempt is not None and self.problem.is_polynomial:
            evidence = f"{wording.evidence_of(attempt)} of order {attempt.program.order}"
        if optimal:
            value = known_digits(*sorted([bound, fields[words.value_field]]))
            message = f"The {words.optimum} is {value}: {evidence} gives the bound, which {self._is_met(optimal)}."
        else:
            shown = at_most(bound) if words.sign > 0 else at_least(bound)
            message = f"The objective is {words.side} {shown}, by {evidence}."
            message += f" The {words.best} value found is {fields[words.value_field]:.8g}." if fields else ""
            message += " " + context.why_cut_short(self._next_step(attempt))
        fields |= {"tight": bool(optimal), words.points_field: list(map(self._named, optimal))}
        answer = wording.concluded(assertion, [theorem], message, attempt, context, **fields)
        if attempt is None:
            answer.solver.method = METHOD
            return answer
        return wording.with_moments(answer, attempt, MOST_MOMENTS)

    def by_a_claim(self, best: BestValue) -> ResultRecord:
        assert best.proved is not None and self.problem.objective is not None
        (bound, theorem), words, evidence = best.proved, self.words, wording.steps_of(best.proved[1])
        floor, points = safely_rounded(bound, -1) or 0.0, best.minimisers()
        value, is_tight = (
            max(best.lowest, floor),
            best.lowest - floor <= widest_gap(best.objective, points[0], best.lowest, self.context.options.gap),
        )
        fields = {words.value_field: words.sign * value + 0.0, "best_point": self._named(points[0]), "tight": is_tight}
        fields |= self._gap(words.sign * value, floor)
        if is_tight:
            digits = known_digits(*sorted([words.sign * floor, words.sign * value]))
            message = f"The {words.optimum} is {digits}: {evidence} gives the bound, which {self._is_met(points)}."
            fields[words.points_field] = list(map(self._named, points))
        else:
            shown = at_most(floor) if words.sign > 0 else at_least(-floor)
            message = f"The objective is {words.side} {shown}, by {evidence}. A tighter tolerance may do better."
        return wording.concluded(self.problem.bounded_by(bound), [theorem], message, None, self.context, **fields)

    def _is_met(self, optimal: list[Array]) -> str:
        membership = self.bounding.membership
        if membership and all(membership.is_near_an_edge(membership.completed(x, 0)) for x in optimal):
            return "is nearly met next to an edge that is no part of the set, and may not be attained"
        return f"is met at {len(optimal)} point{'s' * (len(optimal) > 1)} at least"

    def _next_step(self, attempt: Attempt | None) -> str:
        piece = self.bounding.weakest
        if attempt is None or (piece.branching and (piece.goal.integers or piece.branching.trees.bound is not None)):
            is_full = piece.branching is not None and piece.branching.trees.is_full
            return after_branching(piece.minima, self.bounding.lowest, is_full, self.context)
        minima = piece.minima if piece.minima.points else self.bounding.lowest
        return next_step(attempt, minima, self.context, piece.argument.goal)

    def empty(self) -> ResultRecord:
        assertion = self.problem.emptiness()
        theorem = self.bounding.tree.theorem(assertion.propositions[0])
        attempt = next((p.attempt for p in self.bounding.pieces if p.attempt and p.attempt.accepted), None)
        message = "The set is empty: the certificate writes a negative quantity as one that is not negative on it."
        if any(piece.branching and piece.branching.emptiness for piece in self.bounding.pieces):
            message, attempt = "The set is empty: branch and cut leaves no point of it.", None
        return wording.concluded(assertion, [theorem], message, attempt, self.context)

    def unbounded(self) -> ResultRecord | None:
        count, assertion = len(self.problem.variables), self.problem.unboundedness()
        for piece in self.bounding.live:
            if not piece.minima.has_escaped or (found := piece.minima.escape) is None:
                continue
            curve = Curve(found.base[:count], found.direction[:count], found.powers[:count])
            curve = in_whole_numbers(curve, self.problem.goal.integers)
            with suppress(Rejected):
                theorem = by(curve, assertion.propositions[0])
                message = (
                    f"The objective is unbounded {self.words.escapes} for ever along escape_curve, "
                    "which stays in the set."
                )
                texts = dict(zip(self.problem.variables, curve_texts(curve), strict=True))
                return wording.concluded(assertion, [theorem], message, piece.attempt, self.context, escape_curve=texts)
        return None

    def unsettled(self) -> ResultRecord:
        attempt, context, fields = self.bounding.weakest.attempt, self.context, self._best_point()
        if attempt is None or self.problem.goal.integers:
            advice = self._next_step(None) if self.bounding.weakest.branching else ""
            return context.result("undecided", "Undecided: no bound was found.", advice=advice, **fields)
        if needs_enclosures(self.bounding.weakest.argument.goal) and self.problem.max_order == "auto":
            return context.result(
                "undecided", "Undecided: no bound was proved.", advice=self._next_step(attempt), **fields
            )
        if attempt.proof is not None and np.isfinite(to_float(attempt.proof.values[0])):
            numbers = wording.unproved(attempt, lambda values: self.problem.bounded_by(values[0]), context)
            fields |= numbers if self.problem.is_polynomial else {"objective": numbers["objective"]}
        if attempt.finding != "infeasible":
            return wording.with_moments(wording.undecided(attempt, context, **fields), attempt, MOST_MOMENTS)
        headline = f"No {self.words.bound} bound has a certificate of order {attempt.program.order}"
        advice = f"The objective may still be bounded. {self._next_step(attempt)}"
        return wording.impossible("no_certificate", headline, advice, attempt, context, **fields)
