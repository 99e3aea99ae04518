"""Whether a point of floats is one of the set as it was stated, and the objective there."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array, largest
from solver_core.logic.definitions import domain
from solver_core.logic.formulas import FALSE, And, Relation, variables_in
from solver_core.logic.goal import Goal
from solver_core.logic.values import is_true
from solver_core.polynomial.exact import Polynomial, Rational, binary, decimal, to_float
from solver_core.polynomial.irrational import rational_near
from solver_core.polynomial.table import Terms, degrees
from solver_core.search.confirmation import as_printed, refutation
from solver_core.search.formulas import Formulas

# Whatever the tolerance, no wider relative gap counts as closed.
WIDEST_GAP = 5e-4
# Within this share of a strict inequality's boundary, or of a pole, floats cannot tell whether a point is in the set.
NEAR_AN_EDGE = 1e-4


class Membership:
    def __init__(self, goal: Goal, objective: Polynomial) -> None:
        self.set, self.objective = replace(goal, claim=FALSE), objective
        self.formulas = Formulas(goal.facts, len(goal.names))
        # These can be told exactly.
        self._on_integers = [fact for fact in goal.facts if goal.integers and variables_in(fact) <= goal.integers]
        self._sizes = np.array([to_float(p.size) or 1.0 for p in self.formulas.rows]).reshape(-1, 1)

    def completed(self, x: Array, slack: float) -> Array:
        padded = np.r_[x, np.zeros(self.formulas.count - len(x))]
        return self.formulas.completed(padded[:, None], slack)[:, 0]

    def with_its_angles(self, x: Array) -> Array:
        """A relaxation knows an angle only by its sine and its cosine, so those say what it is."""
        waves = {(d.function, d.arguments): d.variable for d in self.formulas.definitions if d.variable < len(x)}
        turned = x.copy()
        for (function, (angle, *_)), sine in waves.items():
            if function == "sin" and angle.is_monomial and angle.degree == 1 and ("cos", (angle,)) in waves:
                own, meant = x[(v := min(angle.variables))], np.arctan2(x[sine], x[waves["cos", (angle,)]])
                turned[v] = own + (meant - own + np.pi) % (2 * np.pi) - np.pi
        return turned

    def value_at(self, x: Array, slack: float) -> Rational | None:
        """None for a point that misses a relation by more than this share. Near an edge, the kernel must place it."""
        point = self.completed(x, slack)
        if not all(point[v].is_integer() for v in self.set.integers):
            return None
        if not all(is_true(fact, {v: binary(point[v]) for v in variables_in(fact)}) for fact in self._on_integers):
            return None
        if not self.formulas.least_margin(point[:, None], self._sizes)[0] >= -slack:
            return None
        if not np.isfinite(point[list(self.objective.variables)]).all():
            return None
        if self.is_near_an_edge(point) and refutation(self.set, as_printed(np.nan_to_num(point))) is None:
            return None
        return rational_near(self.objective.at({v: decimal(point[v]) for v in self.objective.variables}))

    def is_near_an_edge(self, point: Array) -> bool:
        """For a point that has been completed."""
        domains = [domain(d) for d in self.formulas.definitions if np.isfinite(point[d.variable])]
        relations = self.formulas.relations_at(And(self.set.facts), point) + [
            r for r in domains if isinstance(r, Relation)
        ]
        edges = [relation.polynomial for relation in relations if relation.operator in (">", "!=")]
        values, sizes = np.nan_to_num(point), np.abs(np.nan_to_num(point))
        for edge in edges:
            terms = [(to_float(c), list(monomial)) for monomial, c in edge.terms.items()]
            scale = sum(abs(c) * max(1.0, sizes[monomial].prod()) for c, monomial in terms)
            if abs(sum(c * values[monomial].prod() for c, monomial in terms)) <= NEAR_AN_EDGE * scale:
                return True
        return False


def widest_gap(objective: Polynomial, x: Array, value: float, asked: float | None = None) -> float:
    """The most by which a bound may miss the value at a point, and be called tight. A wider gap may be asked for."""
    terms, sizes = Terms.of(objective), np.ones(2 + max(objective.variables | {len(x)}))
    sizes[1 : 1 + len(x)] = np.maximum(np.abs(np.nan_to_num(x)), 1.0)
    unit = largest((terms.coefficients * sizes[terms.monomials].prod(axis=1))[degrees(terms.monomials) > 0])
    return max(WIDEST_GAP, (asked or 0) / (1 - (asked or 0))) * (min(1.0, unit or 1.0) + abs(value))
