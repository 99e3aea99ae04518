"""Reads the polynomial text of a result, and writes it for a reader, for NumPy or for SymPy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from flint import fmpq

from solver_core.arrays import Array
from solver_core.certificates.text import CertificateReader
from solver_core.limits import Limits
from solver_core.polynomial.exact import Polynomial, Rational, powers, to_float
from solver_core.polynomial.irrational import Irrational
from solver_core.polynomial.printer import joined_terms, monomial_text, number_text
from solver_core.polynomial.trigonometry import Angles
from solver_core.reading.functions import CONSTANTS, FUNCTIONS
from solver_core.reading.tokens import Tokens
from solver_core.statement.reader import natural_order

MOST_TERMS_SHOWN = 40


class Words(str):
    """Prose. Any other text in a line is mathematics."""


def exact_text(value: Rational) -> str:
    """A decimal such as 0.37 reads better than its fraction, but 3/8 better than 0.375."""
    is_fraction = isinstance(value, fmpq) and (value.q == 5 or value.q % 5)
    return str(value) if is_fraction else number_text(value)


def rounded_text(value: float, digits: int) -> str:
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if exponent and 0 < int(exponent) < 9:
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def cut_short(text: str, most: int = MOST_TERMS_SHOWN) -> str:
    """Expanded text, with a count in place of all but its first terms. It is not parsed, as it may be huge."""
    terms = text.count(" + ") + text.count(" - ") + 1
    if terms <= most or "…" in text[-40:]:
        return text
    end = depth = seen = 0
    while end < len(text) and (depth or seen < most // 2):
        end += 1
        depth += (text[end - 1] == "(") - (text[end - 1] == ")")
        seen += text[end : end + 3] in (" + ", " - ")
    return text if end >= len(text) else f"{text[:end]} + … ({terms - seen} more terms)"


class Notation:
    """The variables come first, and then any other name in the texts. Each of them may be an angle."""

    def __init__(self, variables: Sequence[str], texts: Iterable[str] = ()) -> None:
        found = {name for text in texts for name in Tokens(text, variables).uncalled_names()}
        self.variables = [*variables, *sorted(found - {*variables, *CONSTANTS, *FUNCTIONS}, key=natural_order)]
        self.source = CertificateReader(self.variables, False, Limits())
        self.angles = self.source.reader.scope.angles = Angles(len(self.variables), count(len(self.variables)))

    @property
    def names(self) -> list[str]:
        return self.variables + self.angles.names(self.variables)

    def polynomial(self, text: str) -> Polynomial:
        return self.source.polynomial(text)

    def text(self, polynomial: Polynomial, digits: int | None = None, names: Sequence[str] | None = None) -> str:
        """Highest terms first, except that 1 - x reads better than -x + 1."""
        monomials, names = (
            sorted(polynomial.terms, key=lambda monomial: (-len(monomial), monomial)),
            names or self.names,
        )
        if monomials and polynomial.terms[monomials[0]] < 0 < polynomial.constant_term:
            monomials.insert(0, monomials.pop())
        values = (polynomial.terms[monomial] for monomial in monomials)
        numbers = [exact_text(c) if digits is None else rounded_text(to_float(c), digits) for c in values]
        return joined_terms(numbers, [monomial_text(monomial, names) for monomial in monomials])

    def function(self, polynomial: Polynomial) -> Callable[[Sequence[Any]], Array]:
        """Of one number or array for each variable."""
        terms = [(to_float(c), powers(m)) for m, c in polynomial.terms.items()]

        def evaluate(point: Sequence[Any]) -> Array:
            values = [np.asarray(coordinate, float) for coordinate in point]
            total = np.zeros(np.broadcast_shapes(*(value.shape for value in values)))
            values += [f(values[angle.state]) for angle in self.angles.by_state.values() for f in (np.sin, np.cos)]
            for term, factors in terms:
                for v, power in factors:
                    term = term * values[v] ** power
                total = total + term
            return total

        return evaluate

    def as_sympy(self, polynomial: Polynomial, symbols: Mapping[str, Any]) -> Any:
        """Built term by term, since SymPy would evaluate text. `symbols` are the caller's own, by name."""
        import sympy

        def number(value: Rational) -> Any:
            if not isinstance(value, Irrational):
                return sympy.Rational(int(value.p), int(value.q))
            return sympy.Add(
                *(
                    sympy.Mul(number(c), sympy.sqrt(radicand), *(constant(atom) ** k for atom, k in atoms))
                    for (radicand, atoms), c in value.terms.items()
                )
            )

        def constant(atom: Any) -> Any:
            if atom.function == "pi" or atom.degree:
                return sympy.root(number(atom.argument), atom.degree) if atom.degree else sympy.pi
            return getattr(sympy, atom.function)(number(atom.argument)) if atom.function else number(atom.argument)

        factors = [symbols[name] if name in symbols else sympy.Symbol(name) for name in self.variables]
        factors += [f(factors[angle.state]) for angle in self.angles.by_state.values() for f in (sympy.sin, sympy.cos)]
        return sympy.Add(*(sympy.Mul(number(c), *(factors[v] for v in m)) for m, c in polynomial.terms.items()))
