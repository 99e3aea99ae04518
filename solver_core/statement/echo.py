"""A problem as it was read, in the plainest spelling, for the user to compare with what they meant."""

from itertools import islice

from solver_core.polynomial.exact import Polynomial, graded
from solver_core.polynomial.printer import number_text, polynomial_text
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.exponents import with_plain_exponents
from solver_core.reading.spellings import CLOSING, OPENING, is_name, is_number
from solver_core.statement.program import Region
from solver_core.statement.reader import Reader

# Nobody reads more. A longer polynomial ends in a count of the rest.
MOST_TERMS = 300
LONGEST_TEXT = 10_000
_SPACED = frozenset(["+", "-", "<=", ">=", "=", "<", ">", "and", "in"])


def polynomial_echo(polynomial: Polynomial, names: list[str], most: int = MOST_TERMS) -> str:
    if len(polynomial) <= most:
        return with_plain_exponents(polynomial_text(polynomial, names), names)
    first = Polynomial(dict(islice(polynomial.terms.items(), most // 10)))
    return f"{polynomial_text(first, names)} + … ({len(polynomial) - len(first)} more terms)"


def ratio_echo(ratio: Ratio, names: list[str], most: int = MOST_TERMS) -> str:
    def bracketed(polynomial: Polynomial) -> str:
        text = polynomial_echo(polynomial, names, most)
        return text if polynomial.is_monomial and polynomial.degree <= 1 else f"({text})"

    if not ratio.denominator:
        return polynomial_echo(ratio.numerator, names, most)
    # A factor that has cancelled is written above and below, since the ratio is still undefined where it is 0.
    above = [ratio.numerator, *(factor for factor, exponent in ratio.denominator.items() if not exponent)]
    below = [bracketed(factor) + (f"^{k}" if k > 1 else "") for factor, k in ratio.denominator.items()]
    return f"{'*'.join(map(bracketed, above))}/{below[0] if len(below) == 1 else '(' + '*'.join(below) + ')'}"


def region_echo(region: Region, names: list[str]) -> list[str]:
    def relation(polynomial: Polynomial, operator: str, reversed_operator: str) -> str:
        if not polynomial.is_constant and polynomial.terms[max(polynomial.terms, key=graded)] < 0:
            polynomial, operator = -polynomial, reversed_operator
        left = polynomial_echo(polynomial.without_constant(), names)
        return f"{left} {operator} {with_plain_exponents(number_text(-polynomial.constant_term), names)}"

    return [relation(g, ">=", "<=") for g in region.inequalities] + [relation(h, "=", "=") for h in region.equations]


def text_echo(text: str, reader: Reader) -> str:
    """For an expression with unknowns, which would be unreadable if it were expanded."""
    parts, before, scope = [], "", reader.scope
    for token in reader.tokens(text).items[: LONGEST_TEXT + 1]:
        follows_operand = (
            before in CLOSING or before in scope or is_number(before) or before[1:].isdigit() or before in ("pi", "π")
        )
        if is_name(token) and token not in scope:
            token = scope.spelled_otherwise(token) or token
        if token in _SPACED and token not in scope:
            parts.append(f" {token} " if follows_operand or token not in "+-" else token)
        else:
            parts.append(("*" if follows_operand and (is_name(token) or token in OPENING) else "") + token)
        before = token
    echo = "".join(parts).replace(",", ", ")
    return echo if len(echo) <= LONGEST_TEXT else echo[:LONGEST_TEXT] + " …"
