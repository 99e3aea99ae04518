"""What the names in an expression stand for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solver_core.logic.formulas import inputs_of
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial
from solver_core.polynomial.matrix import Matrix
from solver_core.polynomial.trigonometry import Angles
from solver_core.reading.applications import Applications
from solver_core.reading.names import spelling_key

MOST_WARNINGS = 20
_EXPONENTS = frozenset(letter + digit for letter in "eE" for digit in ("", *"123456789"))


@dataclass
class Scope:
    variables: dict[str, int]
    budget: Budget
    # Unknowns and `let` names.
    definitions: dict[str, Polynomial] = field(default_factory=dict)
    # Those that are matrices.
    matrices: dict[str, Matrix] = field(default_factory=dict)
    has_matrix_algebra: bool = False
    # While an objective is read: the matrix in each logdet, by the unknown that stands for its value.
    logdets: dict[int, Matrix] | None = None
    # The name of each unknown coefficient's owner.
    owners: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # If set, states may be the arguments of sin and cos.
    angles: Angles | None = None
    # If set, the variables may be the arguments of any function, and may divide.
    applications: Applications | None = None
    # What to do about a name that is not declared.
    advice: str = ""
    _by_spelling: dict[tuple[str | int, ...], list[str]] = field(default_factory=dict)
    _indexed: int = 0

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.definitions or name in self.matrices

    def __iter__(self) -> Iterator[str]:
        return iter([*self.variables, *self.definitions, *self.matrices])

    def __len__(self) -> int:
        return len(self.variables) + len(self.definitions) + len(self.matrices)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(warning)

    def why_not_affine(self, first: int, second: int) -> str:
        """For a product of these two unknowns, with what would work instead."""
        left, right = self.owners[first], self.owners[second]
        scalars = [name for name in (left, right) if self.owners.count(name) == 1]
        if self.logdets is not None:
            advice = "An objective may be a convex quadratic, or logdet"
        elif left == right:
            advice = "A square may be minimised, or bounded by a Schur complement: u^2 <= t is [[t, u], [u, 1]] >> 0"
        elif scalars:
            advice = f"Give {scalars[0]} a value, or make it the objective and `bisect` it"
        else:
            advice = (
                f"Make the product one unknown, as in Y = {left}*{right}, or fix each in turn and solve for the other"
            )
        return f"the expression is not affine in the unknowns: {left!r} multiplies {right!r}. {advice}"

    def arguments_of(self, variable: int) -> frozenset[int]:
        """The declared variables of which this one is a function, if it stands for one."""
        if self.applications is not None and (definition := self.applications.definition_of(variable)):
            inputs = inputs_of(definition)
            return frozenset().union(*({v} if v < len(self.variables) else self.arguments_of(v) for v in inputs))
        angles = self.angles.by_state.values() if self.angles else ()
        return frozenset(angle.state for angle in angles if variable in (angle.sine, angle.cosine))

    @property
    def has_name_like_an_exponent(self) -> bool:
        return not _EXPONENTS.isdisjoint(self.definitions) or any(name in self.variables for name in _EXPONENTS)

    def spelled_otherwise(self, name: str) -> str | None:
        """The one declared name of which this is a second spelling, if there is one."""
        if self._indexed != len(self):
            self._by_spelling, self._indexed = {}, len(self)
            for declared in self:
                self._by_spelling.setdefault(spelling_key(declared), []).append(declared)
        matches = self._by_spelling.get(spelling_key(name), [])
        return matches[0] if len(matches) == 1 else None
