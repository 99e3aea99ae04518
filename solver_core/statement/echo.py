"""A problem as it was read, in the plainest spelling, for the user to compare with what they meant."""

from collections.abc import Callable, Sequence
from itertools import islice

from solver_core.logic.formulas import And, Definition, Formula, Relation, any_of, conjuncts
from solver_core.logic.region import Region
from solver_core.polynomial.exact import Polynomial, graded
from solver_core.polynomial.printer import number_text, polynomial_text
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.exponents import with_plain_exponents
from solver_core.reading.functions import CONSTANTS, FUNCTIONS
from solver_core.reading.scope import Scope
from solver_core.reading.spellings import CLOSING, OPENING, is_name, is_number

# Nobody reads more. A longer polynomial ends in a count of the rest.
MOST_TERMS = 300
LONGEST_TEXT = 10_000
_SPACED = frozenset(["+", "-", "<=", ">=", "=", "<", ">", "!=", "and", "or", "not", "in"])


def polynomial_echo(polynomial: Polynomial, names: Sequence[str], most: int = MOST_TERMS) -> str:
    if len(polynomial) <= most:
        return with_plain_exponents(polynomial_text(polynomial, names), names)
    first = Polynomial(dict(islice(polynomial.terms.items(), most // 10)))
    return f"{polynomial_text(first, names)} + … ({len(polynomial) - len(first)} more terms)"


def ratio_echo(ratio: Ratio, names: Sequence[str], most: int = MOST_TERMS) -> str:
    def bracketed(polynomial: Polynomial) -> str:
        text = polynomial_echo(polynomial, names, most)
        return text if polynomial.is_monomial and polynomial.degree <= 1 else f"({text})"

    if not ratio.denominator:
        return polynomial_echo(ratio.numerator, names, most)
    # A factor that has cancelled is written above and below, since the ratio is still undefined where it is 0.
    above = [ratio.numerator, *(factor for factor, exponent in ratio.denominator.items() if not exponent)]
    below = [bracketed(factor) + (f"^{k}" if k > 1 else "") for factor, k in ratio.denominator.items()]
    return f"{'*'.join(map(bracketed, above))}/{below[0] if len(below) == 1 else '(' + '*'.join(below) + ')'}"


def relation_echo(relation: Relation, names: Sequence[str], may_negate: bool = True, most: int = MOST_TERMS) -> str:
    """With the constant on the right, and a first term that is positive."""
    polynomial, operator = relation.polynomial, str(relation.operator)
    is_negative = not polynomial.is_constant and polynomial.terms[max(polynomial.terms, key=graded)] < 0
    if is_negative and (may_negate or operator[0] == ">"):
        polynomial, operator = -polynomial, operator.replace(">", "<")
    right = with_plain_exponents(number_text(-polynomial.constant_term), names)
    return f"{polynomial_echo(polynomial.without_constant(), names, most)} {operator} {right}"


def union_echo(pieces: list[Region], names: Sequence[str]) -> list[str]:
    union = any_of(And(piece.facts) if len(piece.facts) != 1 else piece.facts[0] for piece in pieces)
    return [formula_echo(part, lambda relation: relation_echo(relation, names)) for part in conjuncts(union)]


def formula_echo(formula: Formula, relation_text: Callable[[Relation], str]) -> str:
    if isinstance(formula, Relation):
        return relation_text(formula)
    assert not isinstance(formula, Definition)
    if not formula.parts:
        return "0 = 0" if isinstance(formula, And) else "0 = 1"
    texts = [(formula_echo(part, relation_text), isinstance(part, Relation)) for part in formula.parts]
    joint = " and " if isinstance(formula, And) else " or "
    return joint.join(text if is_plain else f"({text})" for text, is_plain in texts)


def text_echo(tokens: list[str], scope: Scope) -> str:
    """For an expression that would be unreadable if it were expanded. Each product gets its *."""
    parts, before, bars = [], "", list[int]([0])
    for token in tokens[: LONGEST_TEXT + 1]:
        is_value = before in scope or before in CONSTANTS or is_number(before) or (before[:1] == "^" and before != "^")
        follows_operand = is_value or before in CLOSING or before == "!"
        if is_name(token) and token not in scope:
            token = scope.spelled_otherwise(token) or token
        if token == "|" and scope.applications is not None:
            is_closing = follows_operand and bars[-1] > 0
            bars[-1] += -1 if is_closing else 1
            parts.append(")" if is_closing else "*" * follows_operand + "abs(")
            before = ")" if is_closing else "("
            continue
        bars = [*bars, 0] if token in OPENING else bars[:-1] or [0] if token in CLOSING else bars
        if token in _SPACED and token not in scope:
            parts.append(f" {token} " if follows_operand or token not in "+-" else token)
        else:
            is_power_of_function = before[:1] == "^" and parts[-2:-1] and parts[-2].lstrip("*") in FUNCTIONS
            is_product = follows_operand and (is_name(token) or token in OPENING) and not is_power_of_function
            parts.append("*" * is_product + token)
        before = token
    echo = " ".join("".join(parts).replace(",", ", ").split())
    return echo if len(echo) <= LONGEST_TEXT else echo[:LONGEST_TEXT] + " …"
