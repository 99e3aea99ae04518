"""The user's own expressions in Coq, and the proofs that each is a polynomial in the variables and the names."""

from fractions import Fraction
from typing import Any

from flint import fmpq

from solver_core.logic.formulas import Definition
from solver_core.polynomial import irrational
from solver_core.polynomial.exact import Polynomial
from solver_core.presentation.proofs.coq.context import Context
from solver_core.presentation.proofs.coq.syntax import FUNCTIONS, called
from solver_core.presentation.proofs.statement import Statement

_ROOTS = ("sqrt", 2, 3, 6)
_RING = ("(", "+", "*", "negative")


class Written:
    """Trees are those of the checker's `parsed`. `relations` gives the hypothesis that has a name's relations."""

    def __init__(self, statement: Statement, context: Context, relations: Any) -> None:
        self.statement, self.context, self.relations = statement, context, relations
        self.places = {name: v for v, name in enumerate(statement.goal.names)}
        self.definitions: dict[int, Definition] = {d.variable: d for d in statement.definitions}
        self._equations: dict[str, str] = {}

    def value(self, tree: Any) -> Polynomial:
        return Polynomial.collect(
            (
                tuple(sorted(map(self.places.__getitem__, names))),
                fmpq(c.numerator, c.denominator) * irrational.root(fmpq(n), 6),
            )
            for (n, names), c in self.statement.reader.value(_readable(tree)).items()
        )

    def _without_powers(self, tree: Any) -> Any:
        """A power whose exponent is negative or a fraction, as a whole power of a reciprocal or a root."""
        exponent = self.value(tree[2]).constant_term
        base = tree[1] if exponent.q == 1 else (int(exponent.q), tree[1])
        return "power", base if exponent >= 0 else ("(", ("inverse", base)), abs(int(exponent.p))

    def text(self, tree: Any) -> str:
        if isinstance(tree, str):
            is_number = tree not in self.places
            return (
                self.context.syntax.number(fmpq(str(Fraction(tree))))
                if is_number
                else self.context.variables[self.places[tree]]
            )
        operator, *operands = self._without_powers(tree) if tree[0] == "^" else tree
        if operator == "power":
            base = self.text(operands[0])
            base = base if isinstance(operands[0], str) or operands[0][0] == "(" else f"({base})"
            return base + f"^{operands[1]}" * (operands[1] != 1)
        if operator in _ROOTS and (constant := self.value((operator, operands[0]))).is_constant:
            return self.context.syntax.number(constant.constant_term)
        parts = list(map(self.text, operands))
        if operator in ("+", "*"):
            marks = [
                (other[0] == ("negative" if operator == "+" else "inverse")) and not isinstance(other, str)
                for other in operands
            ]
            return " ".join(
                [
                    parts[0],
                    *(
                        part if is_marked else f"{operator} {part}"
                        for part, is_marked in zip(parts[1:], marks[1:], strict=True)
                    ),
                ]
            )
        if operator in ("(", "negative", "inverse"):
            return {"(": f"({parts[0]})", "negative": f"- {parts[0]}", "inverse": f"/ {parts[0]}"}[operator]
        return called(str(operator), parts, operator if isinstance(operator, int) else 2 * (operator == "sqrt"))

    def _calls(self, tree: Any) -> list[Any]:
        """The outermost parts that are not polynomial."""
        if isinstance(tree, str):
            return []
        operator, *operands = self._without_powers(tree) if tree[0] == "^" else tree
        if operator in _RING or operator == "power":
            return [call for operand in operands[: 1 if operator == "power" else None] for call in self._calls(operand)]
        argument = self.value(operands[0])
        if argument.is_constant and (operator in _ROOTS or (operator == "inverse" and argument.is_rational)):
            return self._calls(operands[0]) if operator == "inverse" else []
        return [tree]

    def equality(self, *trees: Any) -> str:
        """A tactic for an equation between polynomials in these trees."""
        calls = {self.text(call): call for tree in trees for call in self._calls(tree)}
        rewrites = [f"?{self._equation(text, calls[text])}" for text in sorted(calls, key=len, reverse=True)]
        return f"unfold Rdiv; rewrite {', '.join(rewrites)}; algebra" if calls else "algebra"

    def _equation(self, text: str, call: Any) -> str:
        if text not in self._equations:
            value, context = self.value(call), self.context
            proof = self._of_a_reciprocal(call[1], value) if call[0] == "inverse" else self._of_a_function(call, value)
            name = self._equations[text] = f"same_{len(self._equations) + 1}"
            context.lines.append(
                f"assert ({name} : {text} = {context.text(value)}) by ({proof}). unfold Rdiv in {name}."
            )
        return self._equations[text]

    def _of_a_reciprocal(self, divisor: Any, value: Polynomial) -> str:
        context, ones = self.context, []
        for v in next(iter(value.terms)):
            product = f"{context.variables[v]} * ({context.text(self.definitions[v].arguments[0])})"
            ones.append((product, context.linear([self.relations(self.definitions[v])])))
        cancelled = "".join(f"replace ({product}) with 1 by ({proof}); " for product, proof in dict(ones).items())
        product = " * ".join(f"({product})" for product, _ in ones) or "1"
        return f"apply by_inverse; transitivity ({product}); [{self.equality(divisor)} | {cancelled}ring]"

    def _of_a_function(self, call: Any, value: Polynomial) -> str:
        name, proof = self.context.variables[min(value.variables)], self.equality(call[1])
        for operand in call[2:]:
            proof = f"apply (f_equal2 {FUNCTIONS[call[0]]}); [{proof} | {self.equality(operand)}]"
        return f"rewrite is_{name}; {'' if call[2:] else 'apply f_equal; '}{proof}"


def _readable(tree: Any) -> Any:
    """With each root as the checker reads it."""
    if isinstance(tree, str):
        return tree
    operator, *operands = tree
    if isinstance(operator, int):
        return "^", _readable(operands[0]), ("*", "1", ("inverse", str(operator)))
    return operator, *map(_readable, operands)
