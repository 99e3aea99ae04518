"""SymPy objects as Squarely's text. Only a program that has imported SymPy ever loads this."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from squarely.errors import InvalidRequest

_FUNCTIONS = (
    sympy.sin,
    sympy.cos,
    sympy.tan,
    sympy.exp,
    sympy.log,
    sympy.sinh,
    sympy.cosh,
    sympy.Abs,
    sympy.tanh,
    sympy.atan,
    sympy.asin,
    sympy.acos,
    sympy.Min,
    sympy.Max,
)
_LEAVES = (sympy.Symbol, sympy.Indexed, sympy.matrices.expressions.matexpr.MatrixElement)
# The bits of a double. A float with more keeps its own digits.
DOUBLE = 53


class Printer(StrPrinter):
    """`functions` gives the arguments of each unknown function, or state, by its name."""

    def __init__(self, functions: Mapping[str, tuple[str, ...]]) -> None:
        super().__init__()
        self.functions = functions

    def _print(self, expr: Any, **settings: Any) -> str:
        is_number = isinstance(expr, sympy.Expr) and expr.is_number and not expr.has(AppliedUndef)
        is_known = isinstance(expr, (sympy.Number, sympy.Add, sympy.Mul, sympy.Pow, *_FUNCTIONS))
        is_known = is_known or (is_number and expr in (sympy.pi, sympy.E, sympy.I))
        if is_number and ((expr.is_extended_real is False and not is_known) or expr in (sympy.nan, sympy.zoo)):
            raise InvalidRequest(f"{expr} is not a finite real number")
        if is_number and not is_known:
            warnings.warn(f"Squarely has no exact form for {expr}, and was sent its nearest float.", stacklevel=2)
            return f"({float(expr)!r})"
        return str(super()._print(expr, **settings))

    def _print_Float(self, expr: Any) -> str:
        return repr(float(expr)) if expr._prec <= DOUBLE else str(expr)

    def _print_Pi(self, _: Any) -> str:
        return "π"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "ⅈ"

    def _print_MatrixElement(self, expr: Any) -> str:
        """SymPy counts entries from 0, and Squarely's matrices from 1."""
        if isinstance(expr.parent, sympy.MatrixSymbol) and f"{expr.parent.name}[]" not in self.functions:
            return str(super()._print_MatrixElement(expr))
        return f"({self._print(expr.parent)})[{expr.i + 1},{expr.j + 1}]"

    def _print_Identity(self, expr: Any) -> str:
        return f"eye({expr.rows})"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Dummy(self, expr: Any) -> str:
        return f"{expr.name}_{expr.dummy_index}"

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        if expr.exp.is_Integer and expr.exp < -1:
            return f"(1/{self.parenthesize(expr.base, PRECEDENCE['Pow'])}**{-expr.exp})"
        return str(super()._print_Pow(expr, rational))

    def _print_Poly(self, expr: Any) -> str:
        return self._print(expr.as_expr())

    def _print_Sum(self, expr: Any) -> str:
        if (total := expr.doit(deep=False)).has(sympy.Sum, sympy.Product, sympy.Piecewise):
            raise InvalidRequest(f"{expr} cannot be written out")
        return f"({self._print(total)})"

    _print_Product = _print_Sum

    def _print_Function(self, expr: Any) -> str:
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr))
        name, arguments = expr.func.__name__, list(map(self._print, expr.args))
        formal = self.functions.get(name)
        if formal is None or len(formal) != len(arguments):
            raise InvalidRequest(f"{expr} is not an unknown with these arguments; declare it as in {{{expr}: {{...}}}}")
        pairs = [f"{variable}, {value}" for variable, value in zip(formal, arguments, strict=True) if variable != value]
        return f"subs({name}, {', '.join(pairs)})" if pairs else name

    def _print_Derivative(self, expr: Any) -> str:
        """Left to the service, since SymPy takes an unknown that is a plain symbol for a constant."""
        by = [f"{self._print(variable)}, {self._print(count)}" for variable, count in expr.variable_count]
        return f"diff({self._print(expr.expr)}, {', '.join(by)})"

    def _print_Integral(self, expr: Any) -> str:
        text = self._print(expr.function)
        for limits in expr.limits:
            if len(limits) != 3:
                raise InvalidRequest(f"{expr} needs both of its limits")
            text = f"integrate({text}, {', '.join(map(self._print, limits))})"
        return text

    def _print_Subs(self, expr: Any) -> str:
        # SymPy writes V'(1) with a dummy for V's argument. It goes back to being that argument.
        inner, formal = expr.expr, dict(zip(expr.variables, expr.variables, strict=True))
        for call in inner.atoms(AppliedUndef):
            for argument, name in zip(call.args, self.functions.get(call.func.__name__, ()), strict=False):
                if isinstance(argument, sympy.Dummy) and argument in formal:
                    if name in map(self._print, inner.free_symbols):
                        return self._print_chain_rule(expr)
                    formal[argument] = sympy.Symbol(name)
        pairs = [
            f"{self._print(formal[v])}, {self._print(value)}"
            for v, value in zip(expr.variables, expr.point, strict=True)
        ]
        return f"subs({self._print(inner.xreplace(formal))}, {', '.join(pairs)})"

    def _print_chain_rule(self, expr: Any) -> str:
        raise InvalidRequest(f"{expr} cannot be sent; differentiate the unknown first, and substitute with Subs after")

    def _print_Relational(self, expr: Any) -> str:
        if isinstance(expr.lhs, sympy.MatrixExpr | sympy.MatrixBase):
            if not isinstance(expr, sympy.Eq):
                raise InvalidRequest("for a matrix inequality write {'psd': matrix}")
            return " and ".join(f"{self._print(entry)} = 0" for entry in sympy.Matrix(expr.lhs - expr.rhs))
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Any) -> str:
        return " and ".join(
            f"({self._print(p)})" if isinstance(p, sympy.Or | sympy.Implies) else self._print(p) for p in expr.args
        )

    def _print_Or(self, expr: Any) -> str:
        return " or ".join(map(self._print, expr.args))

    def _print_Not(self, expr: Any) -> str:
        return f"not ({self._print(expr.args[0])})"

    def _print_Implies(self, expr: Any) -> str:
        return f"not ({self._print(expr.args[0])}) or {self._print(expr.args[1])}"

    def _print_Contains(self, expr: Any) -> str:
        element, where = expr.args
        if isinstance(where, sympy.FiniteSet):
            return f"{self._print(element)} in {{{', '.join(map(self._print, where))}}}"
        if isinstance(where, sympy.Interval):
            ends = f"{self._print(where.start)}, {self._print(where.end)}"
            return (
                f"{self._print(element)} in {'(' if where.left_open else '['}{ends}{')' if where.right_open else ']'}"
            )
        raise InvalidRequest(f"{where} is not an interval or a finite set")


def text_of(value: Any, functions: Mapping[str, tuple[str, ...]]) -> str:
    if not isinstance(
        value, sympy.Expr | sympy.Poly | sympy.Rel | sympy.And | sympy.Or | sympy.Not | sympy.Implies | sympy.Contains
    ):
        raise InvalidRequest(f"{value} is not a polynomial or a relation")
    return str(Printer(functions).doprint(value))


def symbols_in(values: Iterable[Any]) -> dict[str, Any]:
    """The free symbols by name. x[1] is one, and its base x is not."""
    found: dict[str, Any] = {}
    for symbol in (leaf for value in values for leaf in _leaves(value)):
        name = text_of(symbol, {})
        if found.setdefault(name, symbol) != symbol:
            raise InvalidRequest(f"two different symbols are named {name}, perhaps with different assumptions")
    return found


def named_parts(values: Iterable[Any]) -> dict[str, Any]:
    """The free symbols and the unknown functions, by name."""
    found: dict[str, Any] = {}
    for value in (value for value in values if isinstance(value, sympy.Basic)):
        found |= {text_of(leaf, {}): leaf for leaf in _leaves(value)}
        found |= {call.func.__name__: call for call in value.atoms(AppliedUndef)}
    return found


def _leaves(value: Any) -> Iterator[Any]:
    value = value.as_expr() if isinstance(value, sympy.Poly) else value
    value = value.replace(lambda part: isinstance(part, sympy.Sum | sympy.Product), lambda part: part.doit(deep=False))
    free, walk = value.free_symbols, sympy.preorder_traversal(value)
    for part in walk:
        if isinstance(part, _LEAVES):
            walk.skip()
            if part in free or not part.is_Symbol:
                yield part


def assumed(symbols: Mapping[str, Any], takes_integers: bool) -> dict[str, str]:
    """The relation that each symbol's assumptions state, where they state one."""
    relations = {}
    for name, symbol in symbols.items():
        if symbol.is_real is False:
            raise InvalidRequest(f"{name} is assumed not to be real; use a real symbol")
        if symbol.is_integer and not takes_integers:
            raise InvalidRequest(
                f"{name} is assumed to be an integer, which only minimize, maximize and nonnegative take"
            )
        if (
            symbol.is_integer
            and not symbol.is_zero
            and (symbol.is_even is not None or symbol.is_prime or symbol.is_composite)
        ):
            raise InvalidRequest(f"{name} is assumed to be a special integer; state that with a plain one, as in 2*k")
        signs = {
            "=": symbol.is_zero,
            ">": symbol.is_positive,
            "<": symbol.is_negative,
            ">=": symbol.is_nonnegative,
            "<=": symbol.is_nonpositive,
        }
        if operator := next((operator for operator, holds in signs.items() if holds), None):
            relations[name] = f"{name} {operator} 0"
    return relations
