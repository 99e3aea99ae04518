"""A long identity as a table of whole numbers. Coq expands that by computation, many times as fast as a formula."""

from math import lcm, prod

from flint import fmpq

from solver_core.polynomial.exact import UNIT, Monomial, Polynomial, Rational
from solver_core.presentation.proofs.coq.context import Context
from solver_core.presentation.proofs.coq.syntax import in_whole_numbers
from solver_core.presentation.proofs.tree import Leaf

# From so many coefficients on, a table is worth its lemmas.
LONG = 150


def suits_a_table(leaf: Leaf) -> bool:
    terms = [*leaf.terms, *leaf.factor]
    polynomials = [p for term in terms for p in (term.root, *term.facts, Polynomial.constant(term.coefficient))]
    polynomials += [*leaf.positive, *(p for pair in leaf.multiples for p in pair)]
    own = sum(len(term.root) for term in terms) + sum(len(by) for _, by in leaf.multiples) + len(leaf.polynomial)
    return own >= LONG and all(p.is_rational for p in polynomials)


def _number(value: Rational) -> str:
    """Coq reads hexadecimal digits many times as fast."""
    return hex(int(value)) if abs(value) > 2**32 else str(value)


class Table:
    """The identity is multiplied by `scale`, which makes all its numbers whole."""

    def __init__(self, leaf: Leaf, context: Context) -> None:
        self.context, self.basis = context, dict[Monomial, int]()
        self.blocks: dict[tuple[Polynomial, ...], list[tuple[Rational, Polynomial]]] = {}
        for term in leaf.terms:
            k, root = in_whole_numbers(term.root)
            self.blocks.setdefault(term.facts, []).append((term.coefficient / k**2, root))
        self.weights = {facts: in_whole_numbers(prod(facts, start=UNIT)) for facts in self.blocks}
        self.multiples = [(equation, *in_whole_numbers(equation), by) for equation, by in leaf.multiples]
        factor = Polynomial.sum(prod(t.facts, start=t.root * t.root).scaled(t.coefficient) for t in leaf.factor)
        self.product = prod(leaf.positive, start=factor)
        numbers = [c / self.weights[facts][0] for facts, rows in self.blocks.items() for c, _ in rows]
        numbers += [c / k for _, k, _, by in self.multiples for c in by.terms.values()]
        self.scale = lcm(*(int(c.q) for c in (*numbers, *self.product.terms.values())))

    def _row(self, polynomial: Polynomial) -> str:
        places = ((c, self.basis.setdefault(m, len(self.basis) + 1)) for m, c in polynomial.terms.items())
        return f"[{'; '.join(f'(({_number(c)})%Z, {k})' for c, k in places)}]"

    def _polynomial(self, polynomial: Polynomial) -> str:
        return f"(table_row table_basis {self._row(polynomial)}%positive)"

    def lines(self, factor: str) -> list[str]:
        """They leave the last three premises of `by_identity`."""
        squares = multiples = "(PEc 0%Z)"
        signs, zeros, text = list[str](), list[str](), self.context.text
        for facts, rows in self.blocks.items():
            k, weight = self.weights[facts]
            written = "; ".join(f"({_number(c * self.scale / k)}, {self._row(root)})" for c, root in rows)
            squares = (
                f"(PEadd (PEmul {self._polynomial(weight)} (table_squares table_basis [{written}]%positive)) {squares})"
            )
            known = " * ".join(f"({text(fact)})" for fact in facts) or "1"
            signs.append(f"apply by_rows; [apply (by_scaled_ge {k} _ ({known})); [spelled | positive | squares] |].")
        for equation, k, whole, by in self.multiples:
            multiplier = self._polynomial(by.scaled(fmpq(self.scale, k)))
            multiples = f"(PEadd (PEmul {self._polynomial(whole)} {multiplier}) {multiples})"
            zeros.append(
                f"apply by_zero_rows; [apply (by_scaled_eq {k} _ ({text(equation)})); [spelled | assumption] |]."
            )
        product = self._polynomial(self.product.scaled(self.scale))
        basis = "; ".join(f"[{'; '.join(str(v + 1) for v in monomial)}]" for monomial in self.basis)
        values = f"[{'; '.join(self.context.variables)}]"
        return [
            f"pose (table_basis := [{basis}]%positive : list (list positive)).",
            f"pose (table_sum := {squares}).",
            f"pose (table_zero := {multiples}).",
            f"refine (by_identity ({self.scale} * ({factor})) _ (table_value {values} table_sum)",
            f"(table_value {values} table_zero) _ _ _ _ sign _).",
            f"- refine (by_table _ _ {product} _ _ _ _); [vm_cast_no_check (eq_refl true) | spelled].",
            f"- unfold table_zero. {' '.join(reversed(zeros))} reflexivity.",
            f"- unfold table_sum. {' '.join(reversed(signs))} apply Rle_refl.",
        ]
