"""Polynomials and formulas in Coq's syntax."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from math import isqrt, lcm, prod

from flint import fmpq, fmpz

from solver_core.logic.formulas import And, Definition, Formula, Relation
from solver_core.polynomial.exact import Polynomial, Rational, powers
from solver_core.polynomial.irrational import Atom, Irrational
from solver_core.presentation.proofs.coq.prelude import TACTICS
from solver_core.presentation.typeset import GREEK_NAMES

# Prime factors of a radicand are sought up to this size.
FACTOR_BITS = 32
WIDTH, MOST_IN_A_ROW = 110, 10
# A square root is enclosed to this many places, beyond twice the digits of the longest number that it is part of.
SPARE_PLACES = 20
SUFFIXES = {">=": "ge", ">": "gt", "=": "eq", "!=": "ne"}
FUNCTIONS = {"abs": "Rabs", "min": "Rmin", "max": "Rmax", "log": "ln", "inverse": "/", "value": ""}
# Coq's own words, and the names that the file uses.
_TAKEN = re.compile(
    r"R|S|PI|sqrt|root|cbrt|exp|ln|sin|cos|tanh|atan|Rabs|Rmin|Rmax|False|True|Prop|SProp|Set|Type|IF|as|at|by|cofix|else"
    r"|end|exists2?|fix|for|forall|fun|if|in|is|let|match|mod|of|return|then|using|where|with|claim|zero|case|scale|sign"
    r"|equation|stretched|nil|fst|snd|pow|Z|N|I|true|point|inside|proj[12]|_+|(by|table)_\w+|(step|fact|given|root|near|is|has|same|shown|moved|terms|grows)_\w+"
    r"|Axiom|CoFixpoint|Definition|Fixpoint|Hypothesis|Parameter|Theorem|Variable|Admitted"
)


def grouped(parts: Sequence[str]) -> str:
    """A sum, with brackets around runs of its terms. Coq is slow on one long chain."""
    parts = list(parts)
    while len(parts) > MOST_IN_A_ROW:
        parts = [f"({' + '.join(parts[k : k + MOST_IN_A_ROW])})" for k in range(0, len(parts), MOST_IN_A_ROW)]
    return " + ".join(parts).replace("+ - ", "- ") or "0"


def wrapped(text: str, indent: int = 2) -> str:
    settings = {"initial_indent": " " * indent, "subsequent_indent": " " * (indent + 4)}
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False, **settings)  # type: ignore[arg-type]


def called(function: str, arguments: Sequence[str], degree: int = 0) -> str:
    head = "sqrt" if degree == 2 else f"root {degree}" if degree else FUNCTIONS.get(function, function)
    text = arguments[0]
    for argument in arguments[1:]:
        text = f"{head} ({text}) ({argument})"
    return text if arguments[1:] else f"{head} ({text})".strip()


def in_whole_numbers(polynomial: Polynomial) -> tuple[int, Polynomial]:
    """The least common denominator, and the polynomial times that."""
    scale = lcm(*(int(c.q) for c in polynomial.terms.values()))
    return scale, polynomial.scaled(scale)


def _primes(radicand: int) -> list[int]:
    """A large factor may be left whole, since splitting it could take for ever."""
    return [
        int(prime) for prime, exponent in fmpz(radicand).factor_smooth(FACTOR_BITS, proved=0) for _ in range(exponent)
    ]


def _radical_text(radicand: int, cubed: Sequence[int]) -> str:
    return " * ".join([*(f"sqrt {prime}" for prime in _primes(radicand)), *(f"root 3 {n}" for n in cubed)])


class Syntax:
    """It remembers the identifiers that it has chosen, and the square roots that it has written."""

    def __init__(self) -> None:
        self.identifiers: dict[str, str] = {}
        self.radicands: set[int] = set()
        # Each product of cube roots, by their radicands, after that of a square root beside them.
        self.cubed: set[tuple[int, ...]] = set()
        self.longest_irrational = 0

    def identifier(self, name: str) -> str:
        if name not in self.identifiers:
            plain = "".join(c if c.isascii() and c.isalnum() else GREEK_NAMES.get(c, "_") for c in name.rstrip("]"))
            plain = plain if plain[0].isalpha() else f"v{plain}"
            plain = f"{plain}'" if _TAKEN.fullmatch(plain) else plain
            while plain in self.identifiers.values():
                plain += "'"
            self.identifiers[name] = plain
        return self.identifiers[name]

    def variables(self, names: Iterable[str]) -> list[str]:
        return list(map(self.identifier, names))

    def number(self, value: Rational) -> str:
        """As a factor. A square root is a product of those of primes, between which there is no relation to know."""
        if not isinstance(value, Irrational):
            return str(value) if fmpq(value).q == 1 and value >= 0 else f"({value})"
        self.longest_irrational = max(self.longest_irrational, len(str(value)))
        terms = [
            " * ".join([*[self.number(c)] * (c != 1), *self._radical(radicand, atoms)] or ["1"])
            for (radicand, atoms), c in value.terms.items()
        ]
        return f"({' + '.join(terms)})"

    def _radical(self, radicand: int, atoms: Sequence[tuple[Atom, int]]) -> list[str]:
        """The atoms are cube roots."""
        if not atoms:
            return self._roots(radicand)
        cubed = [int(atom.argument) for atom, k in atoms for _ in range(k)]
        self.radicands.add(radicand)
        self.cubed.add((radicand, *cubed))
        return [f"({_radical_text(radicand, cubed)})"]

    def _roots(self, radicand: int) -> list[str]:
        self.radicands.add(radicand)
        primes = [f"sqrt {prime}" for prime in _primes(radicand)]
        return [f"({' * '.join(primes)})"] if primes[1:] else primes

    def polynomial(self, polynomial: Polynomial, variables: Sequence[str]) -> str:
        if len(polynomial) > MOST_IN_A_ROW and polynomial.is_rational:
            # `field` multiplies all the denominators together, so one is much quicker than many.
            scale, whole = in_whole_numbers(polynomial)
            if scale > 1:
                return f"({self.polynomial(whole, variables)}) * (1/{scale})"
        terms = []
        for monomial, c in sorted(polynomial.terms.items(), key=lambda term: (-len(term[0]), term[0])):
            factors = [variables[v] + f"^{k}" * (k > 1) for v, k in powers(monomial)]
            number = [self.number(abs(c))] * (abs(c) != 1 or not factors)
            terms.append("- " * (c < 0) + " * ".join(number + factors))
        return grouped(terms)

    def formula(self, formula: Formula, variables: Sequence[str]) -> str:
        if isinstance(formula, Relation):
            text = self.polynomial(formula.polynomial, variables)
            return {">=": f"0 <= {text}", ">": f"0 < {text}", "=": f"{text} = 0", "!=": f"{text} <> 0"}[
                formula.operator
            ]
        if isinstance(formula, Definition):
            arguments = [self.polynomial(argument, variables) for argument in formula.arguments]
            return f"{variables[formula.variable]} = {called(formula.function, arguments, formula.degree)}"
        return joined(formula, [self.formula(part, variables) for part in formula.parts])

    def square_roots_and_tactics(self) -> str:
        """What the tactics need to know of the square roots that have been written."""
        scale = 10 ** (SPARE_PLACES + 2 * self.longest_irrational)
        primes, enclosed = sorted({p for n in self.radicands for p in _primes(n)}), sorted(self.radicands - {0, 1})
        bases = sorted({n for own in self.cubed for n in own[1:]})
        names = [*(f"root_{prime}" for prime in primes), *(f"root_cube_{n}" for n in bases)]
        rules, facts = f" [{' '.join(names)}]" if names else "", [f"near_{n}" for n in enclosed]
        lines = [f"\nLemma root_{p} : sqrt {p} * sqrt {p} = {p}.\nProof. apply sqrt_sqrt; lra. Qed.\n" for p in primes]
        for n in enclosed:
            (root,), low = self._roots(n), isqrt(n * scale**2)
            lines.append(
                f"\nLemma near_{n} : {low}/{scale} <= {root} <= {low + 1}/{scale}.\n"
                f"Proof. apply by_squaring; [repeat (apply sqrt_pos || apply Rmult_le_pos) | lra |].\n"
                f"  replace ({root} * {root}) with {n} by ring{rules}. lra. Qed.\n"
            )
        for n in bases:
            lines.insert(
                0,
                f"\nLemma root_cube_{n} : root 3 {n} * root 3 {n} * root 3 {n} = {n}.\n"
                f"Proof. destruct (by_root 2 {n}); lra. Qed.\n",
            )
        for radicand, *cubed in sorted(self.cubed):
            root, sixth = _radical_text(radicand, cubed), radicand**3 * prod(cubed) ** 2
            low = int(fmpz(sixth * scale**6).root(6))
            facts.append(f"near_{radicand}_{'_'.join(map(str, cubed))}")
            lines.append(
                f"\nLemma {facts[-1]} : {low}/{scale} <= {root} <= {low + 1}/{scale}.\n"
                f"Proof. assert (S : 0 <= {root}) by\n"
                "  (repeat (apply sqrt_pos || apply Rmult_le_pos || apply (by_root 2)); lra).\n"
                "  apply by_cubing; [exact S | lra | lra |]. apply by_squaring; [apply pow_le, S | lra |].\n"
                f"  replace (({root}) ^ 3 * ({root}) ^ 3) with {sixth} by ring{rules}. lra. Qed.\n"
            )
        enclosures = "".join(f"pose proof {fact}; " for fact in facts)
        return "".join(lines) + TACTICS.format(
            rules=rules, enclosures=enclosures, with_roots="clear; enclose; lra" if facts else "fail"
        )


def joined(formula: Formula, parts: Sequence[str]) -> str:
    """The parts of an `and` or an `or`."""
    joint, empty = (" /\\ ", "True") if isinstance(formula, And) else (" \\/ ", "False")
    return f"({joint.join(parts)})" if parts else empty
