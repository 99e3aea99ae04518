"""Polynomials as expanded text with explicit * and ^, which the parser reads back to the same polynomial."""

from collections.abc import Callable, Sequence

import numpy as np
import orjson

from solver_core.arrays import Array
from solver_core.polynomial.exact import Monomial, Polynomial, Rational, powers
from solver_core.polynomial.irrational import Irrational
from solver_core.polynomial.table import Terms, degrees, run_lengths


def number_text(value: Rational) -> str:
    """Exact: a decimal if the number has one that is not longer than need be, and otherwise a fraction."""
    if isinstance(value, Irrational):
        return f"({value})" if len(value.terms) > 1 else str(value)
    numerator, denominator = int(value.p), int(value.q)
    twos = (denominator & -denominator).bit_length() - 1
    fives = round(((denominator >> twos).bit_length() - 0.5) / 2.321928094887362) if denominator >> twos > 1 else 0
    if denominator == 1 or denominator != 5**fives << twos or twos > fives + 12:
        return str(value)
    places = max(twos, fives)
    sign, digits = "-" * (numerator < 0), str(abs(value.p) * 10**places // denominator)
    if places - len(digits) >= 4:
        return f"{sign}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{len(digits) - 1 - places}"
    digits = digits.rjust(places + 1, "0")
    return f"{sign}{digits[:-places]}.{digits[-places:]}"


def monomial_text(monomial: Monomial, names: Sequence[str]) -> str:
    return "*".join(names[v] if power == 1 else f"{names[v]}^{power}" for v, power in powers(monomial)) or "1"


def joined_terms(coefficients: Sequence[str], monomials: Sequence[str]) -> str:
    terms = (
        c if m == "1" else m if c == "1" else f"-{m}" if c == "-1" else f"{c}*{m}"
        for c, m in zip(coefficients, monomials, strict=True)
    )
    return " + ".join(terms).replace("+ -", "- ") or "0"


def polynomial_text(polynomial: Polynomial, names: Sequence[str]) -> str:
    monomials = sorted(polynomial.terms, key=lambda monomial: (-len(monomial), monomial))
    return joined_terms(
        [number_text(polynomial.terms[m]) for m in monomials], [monomial_text(m, names) for m in monomials]
    )


def monomial_texts(rows: Array, names: Sequence[str]) -> list[str]:
    if not rows.size:
        return ["1"] * len(rows)
    exponents = run_lengths(rows)
    codes = np.where(exponents > 0, rows.astype(np.int64) * (rows.shape[1] + 1) + exponents, 0)
    factors = np.empty(int(codes.max()) + 1, object)
    factors[0] = ""
    for code in np.flatnonzero(np.bincount(codes.ravel())[1:]) + 1:
        variable, power = divmod(int(code), rows.shape[1] + 1)
        factors[code] = f"*{names[variable - 1]}" + (f"^{power}" if power > 1 else "")
    return [text[1:] or "1" for text in map("".join, zip(*factors[codes.T].tolist(), strict=True))]


def terms_text(terms: Terms, names: Sequence[str]) -> str:
    if not len(terms):
        return "0"
    terms = terms[np.argsort(-degrees(terms.monomials), kind="stable")]
    numbers = orjson.dumps(terms.coefficients, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1] + ","
    return joined_terms(numbers.replace(".0,", ",").split(",")[:-1], monomial_texts(terms.monomials, names))


def complex_text(value: complex, text_of: Callable[[float], str]) -> str:
    """As a problem may have it."""
    if not value.imag:
        return text_of(value.real)
    return f"{text_of(value.real)} {'-' if value.imag < 0 else '+'} {text_of(abs(value.imag))}*I"
