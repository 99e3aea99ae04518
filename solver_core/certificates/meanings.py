"""What each claim of a certificate says, in the words of the problem that was asked."""

import re
from typing import Any

LONGEST_QUOTE = 120
_MEANINGS = {
    "polynomial": "the polynomial is not negative",
    "empty set": "the set is empty",
    "positive": "V is positive away from the equilibrium",
    "positive margin": "V is positive away from the equilibrium",
    "positive nearby": "V is positive all around the equilibrium",
    "decreasing": "V does not grow along trajectories",
    "decreasing nearby": "V does not grow all around the equilibrium",
    "falling margin": "V falls strictly along trajectories",
    "denominator": "a denominator keeps its sign",
    "denominator's sign": "a denominator keeps its sign",
    "invariance": "trajectories near the equilibrium stay in the set",
    "level": "the level set of V lies inside the set",
    "subject_to": "the level set of V keeps a limit",
    "range": "the level set of V lies in the box where the functions are enclosed",
    "domain": "the system is defined on the level set of V",
    "unreached unsafe": "no point of the unsafe set meets the invariants",
    "initial": "B is at most 0 on the initial set",
    "unsafe": "B is at least 1 on the unsafe set",
}


def meaning(name: str, statement: dict[str, Any] | None) -> str:
    """A clause for the claim of this name. `statement` is the problem as it was read."""
    statement = statement or {}
    kind, stem = statement.get("kind"), re.sub(r"\[\d+\]", "", name)
    if kind == "program":
        return _constraint(name, statement)
    side = "at most" if kind == "maximize" or "maximize" in statement else "at least"
    if stem == "objective":
        return f"the objective is {side} the bound"
    if stem == "flow":
        return "B cannot rise above 0" if kind == "barrier" else f"the quantity plus V's change is {side} the bound"
    if stem == "decreasing" and (kind == "region_of_attraction" or statement.get("asymptotic")):
        return "V falls along trajectories" + (" in its level set" if kind == "region_of_attraction" else "")
    if stem.startswith("input "):
        return f"the feedback for {stem.removeprefix('input ')} keeps its range"
    if stem.startswith("far side of "):
        return f"the level set of V does not go round in {name.removeprefix('far side of ')}"
    return _MEANINGS.get(stem, name)


def _constraint(name: str, statement: dict[str, Any]) -> str:
    match, constraints = re.fullmatch(r"constraints\[(\d+)\](\[\d+\])?", name), statement.get("constraints", [])
    if match is None or int(match[1]) >= len(constraints):
        return "the objective is finite" if name == "objective" else f"{name} is a sum of squares"
    constraint = constraints[int(match[1])]
    text = constraint if isinstance(constraint, str) else constraint.get("require")
    if text is None:
        return f"the matrix of constraint {int(match[1]) + 1} is positive semidefinite"
    part = f" (part {int(match[2][1:-1]) + 1})" if match[2] else ""
    return (text if len(text) <= LONGEST_QUOTE else f"constraint {int(match[1]) + 1} holds") + part
