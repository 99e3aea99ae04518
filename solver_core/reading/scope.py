"""What the names in an expression stand for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solver_core.logic.formulas import inputs_of
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import Polynomial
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
    # The name of each unknown coefficient's owner.
    owners: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # If set, states may be the arguments of sin and cos.
    angles: Angles | None = None
    # If set, the variables may be the arguments of any function, and may divide.
    applications: Applications | None = None
    _by_spelling: dict[tuple[str | int, ...], list[str]] = field(default_factory=dict)
    _indexed: int = 0

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.definitions

    def __iter__(self) -> Iterator[str]:
        return iter([*self.variables, *self.definitions])

    def __len__(self) -> int:
        return len(self.variables) + len(self.definitions)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(warning)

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
