"""A variable stands for a function's value, and gets the relations that define or enclose it."""

from dataclasses import dataclass, replace

from solver_core.kernel.evidence import Reduced, as_goal, require
from solver_core.logic.definitions import domain, relations
from solver_core.logic.formulas import Definition, inputs_of
from solver_core.logic.goal import Goal, Proposition


@dataclass(frozen=True)
class Name:
    """The definition is one of the facts already, or else it is of a new variable, called `name`."""

    definition: Definition
    name: str = ""

    def apply(self, proposition: Proposition) -> Reduced:
        goal, definition = as_goal(proposition), self.definition
        if not goal.given.holds(definition):
            require(definition.function != "root" or definition.degree > 0, "a root needs a positive degree")
            require(goal.given.holds(domain(definition)), "the function is not known to be defined on the set")
            goal = with_new_variable(goal, definition.variable, self.name, inputs_of(definition))
        return Reduced((goal.assuming(definition, *relations(definition, goal.facts)),))


def with_new_variable(goal: Goal, variable: int, name: str, inputs: frozenset[int]) -> Goal:
    """Nothing is yet said of it, so it may be given any value that depends on the inputs."""
    require(
        variable == len(goal.names) and variable not in goal.variables | goal.integers | inputs,
        "the variable is not new",
    )
    return replace(goal, names=(*goal.names, name))
