"""Reads text with complex variables as text in their real and imaginary parts."""

from collections.abc import Mapping

from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.logic.formulas import Formula, Operator, Relation, Written, all_of, any_of
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import UNIT, Polynomial, Rational, to_float
from solver_core.polynomial.ratio import Ratio
from solver_core.reading.functions import FUNCTIONS
from solver_core.reading.parser import Product, as_ratio
from solver_core.reading.relations import RelationParser
from solver_core.reading.scope import Scope
from solver_core.reading.spellings import OPENING
from solver_core.reading.tokens import Tokens

# While a text is read, the imaginary unit is a variable beyond all others, and each modulus is one after that.
_UNIT_INDEX = 2**40
IMAGINARY_UNIT = Polynomial.monomial(_UNIT_INDEX)
UNIT_SPELLINGS = ("I", "ⅈ", "im")
_SPELLINGS = {
    spelling: function
    for function, spellings in {
        "conj": r"conj conjugate Conjugate \overline",
        "real": r"re real Re \Re",
        "imag": r"im imag Im \Im",
    }.items()
    for spelling in spellings.split()
}


def parts_of(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The real part and the imaginary one."""
    parts = polynomial.by_power(_UNIT_INDEX)
    return parts.get(0, Polynomial()), parts.get(1, Polynomial())


def conjugate(polynomial: Polynomial) -> Polynomial:
    return polynomial.substituted({_UNIT_INDEX: -IMAGINARY_UNIT})


def complex_names(parts: Mapping[str, tuple[int, int]]) -> dict[str, Polynomial]:
    """What each name stands for, given the variables of its parts. LaTeX's \\bar z reads as zbar."""
    values = {name: Polynomial.monomial(x) + Polynomial.monomial(y, _UNIT_INDEX) for name, (x, y) in parts.items()}
    return {f"{name}bar": conjugate(value) for name, value in values.items()} | {"I": IMAGINARY_UNIT} | values


class ComplexBudget(Budget):
    """Arithmetic in which I² is -1, and the square of a modulus is a polynomial."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.squares = {_UNIT_INDEX: -UNIT}

    def modulus(self, square: Polynomial) -> Polynomial:
        index = next((v for v, known in self.squares.items() if known == square), _UNIT_INDEX + len(self.squares))
        self.squares[index] = square
        return Polynomial.monomial(index)

    def _reduced(self, polynomial: Polynomial) -> Polynomial:
        for v in self.squares.keys() & polynomial.variables:
            parts = []
            for power, part in polynomial.by_power(v).items():
                even = super().power(self.squares[v], power // 2)
                parts.append(super().multiply(part, even * Polynomial.monomial(v) if power % 2 else even))
            polynomial = Polynomial.sum(parts)
        return polynomial

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        product, shared = super().multiply(left, right), left.variables & right.variables
        return product if shared.isdisjoint(self.squares) else self._reduced(product)

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        return self._reduced(super().power(base, exponent))


class ComplexParser(RelationParser):
    """What it returns is real."""

    def __init__(self, tokens: Tokens, scope: Scope) -> None:
        super().__init__(tokens, scope)
        assert isinstance(scope.budget, ComplexBudget) and scope.applications is not None
        self.arithmetic, self.applications = scope.budget, scope.applications

    def ratio(self) -> Ratio:
        return self._whole(lambda: Ratio(self._real(self._sum().numerator, "this expression")))

    def _real(self, polynomial: Polynomial, what: str) -> Polynomial:
        """Each modulus that is left becomes a square root."""
        if imaginary := parts_of(polynomial)[1]:
            monomial, coefficient = max(imaginary.terms.items(), key=lambda term: abs(term[1]))
            names = list(self.scope.variables)
            term = "*".join([f"{to_float(coefficient):g}", *(names[v] if v < len(names) else "…" for v in monomial)])
            raise InvalidRequest(
                f"{what} must be real, but its imaginary part has the term {term}; write re(…) or abs(…)"
            )
        moduli = sorted(self.arithmetic.squares.keys() & polynomial.variables)
        return polynomial.substituted({v: self.applications.called("sqrt", self.arithmetic.squares[v]) for v in moduli})

    def _as_argument(self, ratio: Ratio) -> Polynomial:
        return self._real(ratio.numerator, "the argument of this function")

    def _as_operand(self, ratio: Ratio) -> Ratio:
        return ratio

    def _squared_modulus(self, polynomial: Polynomial) -> Polynomial:
        return self._real(self.budget.multiply(polynomial, conjugate(polynomial)), "a modulus")

    def _applied(self, name: str, argument: Ratio) -> Ratio:
        real, imaginary = parts_of(argument.numerator)
        if name == "abs" and imaginary:
            square = self._squared_modulus(argument.numerator)
            return Ratio(
                FUNCTIONS["sqrt"].apply(self.scope, square) if square.is_constant else self.arithmetic.modulus(square)
            )
        if name == "exp" and imaginary:
            cosine, sine = (self._applied(wave, Ratio(imaginary)).numerator for wave in ("cos", "sin"))
            return Ratio(
                self.budget.multiply(self._applied("exp", Ratio(real)).numerator, cosine + sine * IMAGINARY_UNIT)
            )
        if name in _SPELLINGS.values():
            return Ratio({"conj": conjugate(argument.numerator), "real": real, "imag": imaginary}[name])
        return super()._applied(name, argument)

    def _is_implicit_product(self, token: str, divisor: Ratio | None) -> bool:
        return super()._is_implicit_product("I" if token in _SPELLINGS or token in UNIT_SPELLINGS else token, divisor)

    def _atom(self, product: Product, dividing: bool, is_exponent: bool = False) -> "int | Rational | Ratio":
        token = self.items[self.index]
        function = token if token in ("abs", "exp") else _SPELLINGS.get(token)
        if function and token not in self.scope and self.items[self.index + 1] in OPENING:
            self.index += 1
            return self._applied(function, self._bracketed(1)[0])
        if token in UNIT_SPELLINGS and token not in self.scope.variables:
            self.index += 1
            return Ratio(self.scope.definitions.get(token, IMAGINARY_UNIT))
        return super()._atom(product, dividing, is_exponent)

    def _inverse(self, base: Ratio, dividing: bool) -> Ratio:
        polynomial = base.numerator
        if not parts_of(polynomial)[1]:
            return super()._inverse(Ratio(self._real(polynomial, "a divisor")), dividing)
        reciprocal = super()._inverse(Ratio(self._squared_modulus(polynomial)), dividing).numerator
        return Ratio(self.budget.multiply(conjugate(polynomial), reciprocal))

    def _power(self, base: "int | Rational | Ratio", exponent: int | Polynomial) -> Ratio:
        if isinstance(exponent, int):
            return self._inverse(as_ratio(base), dividing=False).power(-exponent, self.budget)
        return super()._power(base, exponent)

    def _relation(self, difference: Ratio, operator: Operator, written: Written | None) -> Formula:
        polynomial = self._without_moduli(difference.numerator)
        if operator not in ("=", "!="):
            return Relation(self._real(polynomial, "what an inequality compares"), operator)
        real, imaginary = (Relation(self._real(part, ""), operator) for part in parts_of(polynomial))
        if not (real.polynomial and imaginary.polynomial):
            return imaginary if imaginary.polynomial else real
        return (all_of if operator == "=" else any_of)([real, imaginary])

    def _without_moduli(self, difference: Polynomial) -> Polynomial:
        """If both sides are moduli or positive numbers, their squares compare in the same way."""
        monomials, signs = list(difference.terms), {c > 0 for c in difference.terms.values()}
        are_sizes = all(v > _UNIT_INDEX for monomial in monomials for v in monomial)
        if not (are_sizes and len(monomials) == len(signs) == 2):
            return difference
        return self.budget.multiply(difference, Polynomial({m: abs(c) for m, c in difference.terms.items()}))
