"""The functions that a name may stand for: where each is defined, and the relations that define or enclose it."""

from flint import fmpq

from solver_core.logic.formulas import TRUE, Definition, Formula, Relation, all_of, any_of, negation
from solver_core.polynomial.exact import UNIT, Polynomial

# Relations define these exactly. `root` needs an argument that is not negative, and `cbrt` does not.
ALGEBRAIC = frozenset({"value", "inverse", "root", "cbrt", "abs", "min", "max", "piecewise"})
TRANSCENDENTAL = frozenset({"exp", "log", "sin", "cos", "tanh", "atan"})
# A little above π/2.
RIGHT_ANGLE = fmpq(15708, 10000)


def domain(definition: Definition) -> Formula:
    argument = definition.arguments[0]
    return {
        "inverse": Relation(argument, "!="),
        "root": Relation(argument),
        "log": Relation(argument, ">"),
        "piecewise": any_of(definition.conditions),
    }.get(definition.function, TRUE)


def branches(conditions: tuple[Formula, ...]) -> list[Formula]:
    """Where each condition is the first that holds."""
    return [all_of([condition, *map(negation, conditions[:k])]) for k, condition in enumerate(conditions)]


def relations(definition: Definition, others: tuple[Formula, ...]) -> list[Formula]:
    """What follows from the definition. A sine is tied to its cosine, if that is among the other facts."""
    function, t, arguments = definition.function, definition.value, definition.arguments
    p = arguments[0]
    match function:
        case "value":
            return [Relation(t - p, "=")]
        case "inverse":
            return [Relation(p, "!="), Relation(t * p - UNIT, "=")]
        case "root":
            return [Relation(p), Relation(t), Relation(t**definition.degree - p, "=")]
        case "cbrt":
            return [Relation(t**3 - p, "=")]
        case "abs":
            return [Relation(t), *_extreme(t, (p, -p), 1)]
        case "max" | "min":
            return _extreme(t, arguments, 1 if function == "max" else -1)
        case "piecewise":
            pieces = zip(branches(definition.conditions), arguments, strict=True)
            return [any_of(all_of([where, Relation(t - value, "=")]) for where, value in pieces)]
        case "exp":
            return [Relation(t, ">"), Relation(t - p - UNIT), Relation(UNIT - t + t * p)]
        case "log":
            return [Relation(p, ">"), Relation(p - UNIT - t), Relation(t * p - p + UNIT)]
        case "tanh":
            return [Relation(UNIT - t, ">"), Relation(UNIT + t, ">")]
        case "atan":
            return [Relation(Polynomial.constant(RIGHT_ANGLE) + side, ">") for side in (t, -t)]
        case "sin" | "cos":
            partner = "cos" if function == "sin" else "sin"
            values = [
                d.value for d in others if isinstance(d, Definition) and (d.function, d.arguments) == (partner, (p,))
            ]
            return [Relation(t * t + values[0] * values[0] - UNIT, "=") if values else Relation(UNIT - t * t)]
    raise ValueError(f"{function[:40]!r} is not a function")


def _extreme(t: Polynomial, arguments: tuple[Polynomial, ...], side: int) -> list[Formula]:
    beyond = [Relation((t - argument).scaled(side)) for argument in arguments]
    return [*beyond, any_of(Relation(t - argument, "=") for argument in arguments)]
