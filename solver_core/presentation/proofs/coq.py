"""A proof as a Coq theorem over the reals. It uses only the standard library."""

import re
import textwrap
from fractions import Fraction
from math import isqrt

from flint import fmpz

from solver_core.polynomial.exact import UNIT, Polynomial
from solver_core.polynomial.irrational import Irrational
from solver_core.presentation.proofs.argument import Argument, Step, Term
from solver_core.presentation.proofs.checker import TOKEN
from solver_core.presentation.proofs.relations import Relation
from solver_core.presentation.typeset import GREEK_NAMES

WIDTH, MOST_IN_A_ROW = 110, 10
# A square root is enclosed to this many places, beyond twice the digits of the longest number that it is part of.
SPARE_PLACES = 20
_PRELUDE = """\
(* The theorem `claim`, at the end of this file, is the statement. Check it with coqc.
   Squarely wrote the proof, but Coq does not rely on that. *)

Require Import Reals Lra.
Open Scope R_scope.

(* Each step is an identity d * p = squares + multiples of equations. *)
Lemma by_identity (d p s m : R) :
  d * p = s + m -> m = 0 -> 0 <= s -> 0 <= d -> (d = 0 -> 0 <= p) -> 0 <= p.
Proof. intros E M S [D | D] Z; [nra | auto]. Qed.

Lemma by_difference (l r p : R) : r - l = p -> (l <= r <-> 0 <= p).
Proof. intros; split; lra. Qed.

Lemma by_equality (l r p : R) : l - r = p -> l = r -> p = 0.
Proof. lra. Qed.

Lemma by_cases (p : R) : (0 <= - p -> 0 <= p) -> 0 <= p.
Proof. intros H; destruct (Rle_or_lt 0 p); [assumption | apply H; lra]. Qed.

Lemma by_zero_sum (a b : R) : a = 0 -> b = 0 -> a + b = 0.
Proof. lra. Qed.
"""
_POWERS = """
Lemma by_zero_power (x : R) (k : nat) : x ^ k = 0 -> x = 0.
Proof. intros H; destruct (Req_dec x 0) as [Z | N]; [exact Z | elim (pow_nonzero x k N H)]. Qed.
"""
_QUOTIENTS = """
Lemma by_quotient_above (n d b p : R) : d <> 0 -> (n - b * d) * d = p -> (b <= n / d <-> 0 <= p).
Proof.
  intros D E. assert (0 < d * d) by nra. assert (p = (n / d - b) * (d * d)) by (rewrite <- E; field; exact D).
  generalize dependent (n / d); generalize dependent (d * d); intros; split; nra.
Qed.

Lemma by_quotient_below (n d b p : R) : d <> 0 -> (b * d - n) * d = p -> (n / d <= b <-> 0 <= p).
Proof.
  intros D E. rewrite <- (by_quotient_above (- n) d (- b) p D) by (rewrite <- E; ring).
  unfold Rdiv; split; lra.
Qed.

Lemma by_quotient_zero (n d : R) : d <> 0 -> n / d = 0 -> n = 0.
Proof. intros D E. replace n with (n / d * d) by (field; exact D). rewrite E; ring. Qed.
"""
_ROOTS = """
Lemma by_squaring (s low high : R) : 0 <= s -> 0 <= high -> low * low <= s * s <= high * high -> low <= s <= high.
Proof. intros; split; nra. Qed.
"""
_TACTICS = """
Ltac algebra := solve [field{rules}].
Ltac enclose := {enclosures}idtac.
Ltac squares := first
  [ match goal with H : 0 <= ?p |- 0 <= ?q => constr_eq p q; exact H end
  | solve [lazymatch goal with
    | |- 0 <= IZR _ => apply (IZR_le 0); discriminate
    | |- 0 <= _ ^ 2 => apply pow2_ge_0
    | |- 0 <= _ + _ => apply Rplus_le_le_0_compat; squares
    | |- 0 <= _ * _ => apply Rmult_le_pos; squares end]
  | clear; enclose; lra ].
Ltac vanishes := lazymatch goal with
  | |- _ + _ = 0 => apply by_zero_sum; vanishes
  | |- ?h * _ = 0 => apply Rmult_eq_0_compat_r; match goal with H : ?g = 0 |- _ => constr_eq g h; exact H end
  | |- _ => reflexivity end.
"""
# Coq's own words, and the names that the file uses.
_TAKEN = re.compile(
    r"R|sqrt|False|True|Prop|SProp|Set|Type|IF|as|at|by|cofix|else|end|exists2?|fix|for|forall|fun|if|in|is|let|match|mod"
    r"|of|return|then|using|where|with|claim|zero|proj[12]|_+|by_\w+|(step|fact|given|equation|divisor|root|near)_\d+"
    r"|Axiom|CoFixpoint|Definition|Fixpoint|Hypothesis|Parameter|Theorem|Variable|Admitted"
)


def _identifiers(names: list[str]) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for name in names:
        plain = "".join(c if c.isascii() and c.isalnum() else GREEK_NAMES.get(c, "_") for c in name.rstrip("]"))
        plain = plain if plain[0].isalpha() else f"v{plain}"
        plain = f"{plain}'" if _TAKEN.fullmatch(plain) else plain
        while plain in chosen.values():
            plain += "'"
        chosen[name] = plain
    return chosen


def _primes(radicand: int) -> list[int]:
    return [int(prime) for prime, exponent in fmpz(radicand).factor() for _ in range(exponent)]


def _grouped(parts: list[str]) -> list[str]:
    """The terms of a sum, with brackets around it and around runs of them. Coq is slow on one long chain."""
    parts, size = list(parts), MOST_IN_A_ROW
    while size < MOST_IN_A_ROW * len(parts) or size == MOST_IN_A_ROW:
        for start in range(0, len(parts), size):
            parts[start] = f"({parts[start]}"
            parts[min(start + size, len(parts)) - 1] += ")"
        size *= MOST_IN_A_ROW
    return [f"+ {part}" if k else part for k, part in enumerate(parts)]


def _wrapped(text: str, indent: int) -> str:
    settings = {"initial_indent": " " * indent, "subsequent_indent": " " * (indent + 4)}
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False, **settings)  # type: ignore[arg-type]


class CoqFile:
    def __init__(self, argument: Argument) -> None:
        self.argument, self.names = argument, _identifiers(argument.notation.variables)
        self.variables, self.radicands = " ".join(self.names.values()), set[int]()
        relations = [*argument.hypotheses, *([argument.claim] if argument.claim else [])]
        divisors = dict.fromkeys(relation.divisor for relation in relations if relation.divisor)
        equations = dict.fromkeys(r.polynomial for r in argument.hypotheses if r.operator == "=")
        self.divisors = {text: f"divisor_{k}" for k, text in enumerate(divisors, 1)}
        self.equations = {h: f"equation_{k}" for k, h in enumerate(equations, 1)}
        self.facts = {fact: f"fact_{k}" for k, fact in enumerate(argument.facts, 1)}

    def formula(self, source: str | Polynomial) -> str:
        """A square root is a product of those of primes, between which there are no relations to be known."""
        text, parts = source if isinstance(source, str) else self.argument.notation.text(source), []
        tokens = iter(TOKEN.findall(text))
        for token in tokens:
            if token in self.names:
                parts.append(self.names[token])
            elif token == "sqrt":
                _, radicand, _ = next(tokens), int(next(tokens)), next(tokens)
                self.radicands.add(radicand)
                parts.append(f"({' * '.join(f'sqrt {prime}' for prime in _primes(radicand)) or radicand})")
            elif token[0].isdigit():
                parts.append(str(value) if (value := Fraction(token)).denominator == 1 else f"({value})")
            else:
                parts.append(f" {token} " if token in "+-*" else token)
        return re.sub(r"(^|\() - ", r"\1- ", "".join(parts))

    def relation(self, relation: Relation) -> str:
        left, right = self.formula(relation.left), self.formula(relation.right)
        return f"{right} <= {left}" if relation.operator == ">=" else f"{left} {relation.operator} {right}"

    def term(self, term: Term) -> str:
        factors = [f"({self.formula(fact)})" for fact in term.facts]
        factors += [] if term.root == UNIT else [f"({self.formula(term.root)})^2"]
        number = self.formula(Polynomial.constant(term.coefficient))
        return " * ".join(
            factors if number == "1" and factors else [f"({number})" if " " in number else number, *factors]
        )

    def _for_all(self) -> str:
        return f"forall {self.variables} : R," if self.variables else ""

    def _premises(self, step: Step) -> dict[str, str]:
        facts = [fact for term in (*step.terms, *step.factor) for fact in term.facts]
        premises = {self.facts[fact]: f"0 <= {self.formula(fact)}" for fact in facts}
        premises |= {self.equations[h]: f"{self.formula(h)} = 0" for h, _ in step.multiples}
        return premises | ({self.divisors[step.divisor]: f"{self.formula(step.divisor)} <> 0"} if step.divisor else {})

    def _where_the_factor_is_zero(self, step: Step, factor: str) -> list[str]:
        if step.divisor and step.cofactor is not None:
            product = f"({factor}) * ({self.formula(step.cofactor)})"
            return [f"elim {self.divisors[step.divisor]}. transitivity ({product}); [algebra | rewrite zero; ring]."]
        lines = [f"assert (0 <= {self.term(term)}) by squares." for term in step.factor] * (len(step.factor) > 1)
        if not any(term.root == UNIT and not term.facts for term in step.factor):
            for v in sorted(step.polynomial.variables):
                own = (t for t in step.factor if t.root.variables.union(*(f.variables for f in t.facts)) == {v})
                power, name = next(2 * t.root.degree + len(t.facts) for t in own), self.formula(Polynomial.monomial(v))
                lines.append(f"assert ({name} = 0) by (apply (by_zero_power _ {power}); lra).")
            return [*lines, "subst; clear; enclose; lra."]
        return [*lines, "exfalso; lra."]

    def lemma(self, number: int, step: Step) -> list[str]:
        premises, factor = self._premises(step), " + ".join(map(self.term, step.factor))
        squares = [self.term(term) for term in step.terms] or ["0"]
        multiples = [f"({self.formula(h)}) * ({self.formula(by)})" for h, by in step.multiples] or ["0"]
        lines = [f"\nLemma step_{number} : {self._for_all()}"]
        lines += [_wrapped(f"{premise} ->", 2) for premise in premises.values()]
        lines += [_wrapped(f"0 <= {self.formula(step.polynomial)}.", 2), "Proof."]
        lines += [_wrapped(f"intros {self.variables} {' '.join(premises)}".rstrip() + ".", 2)]
        lines.append(_wrapped(f"apply (by_identity ({factor}) _", 2))
        lines += [_wrapped(line, 4) for side in (squares, multiples) for line in _grouped(side)]
        lines[-1] += ")."
        lines += ["  - algebra.", "  - vanishes.", "  - squares.", "  - squares.", "  - intro zero."]
        return [*lines, *(_wrapped(line, 4) for line in self._where_the_factor_is_zero(step, factor)), "Qed."]

    def _equivalence(self, relation: Relation) -> str:
        """A lemma that takes an identity to: the relation holds if and only if its polynomial is at least 0."""
        if relation.divisor is None:
            return "by_difference _ _ _"
        side = "above" if relation.operator == ">=" else "below"
        return f"by_quotient_{side} _ _ _ _ {self.divisors[relation.divisor]}"

    def _from_hypothesis(self, given: str, relation: Relation) -> str:
        p = self.formula(relation.polynomial)
        if relation.operator != "=":
            proof = f"refine (proj1 ({self._equivalence(relation)} _) {given}); algebra"
            return f"assert ({self.facts[relation.polynomial]} : 0 <= {p}) by ({proof})."
        proof = f"refine (by_equality _ _ _ _ {given}); algebra"
        if relation.divisor:
            proof = f"exact (by_quotient_zero _ _ {self.divisors[relation.divisor]} {given})"
        return f"assert ({self.equations[relation.polynomial]} : {p} = 0) by ({proof})."

    def theorem(self) -> list[str]:
        argument, claim = self.argument, self.argument.claim
        given = {f"given_{k}": relation for k, relation in enumerate(argument.hypotheses, 1)}
        premises = [*map(self.relation, given.values()), *(f"{self.formula(text)} <> 0" for text in self.divisors)]
        statement = [*(f"{premise} ->" for premise in premises), f"{self.relation(claim) if claim else 'False'}."]
        proof = [f"intros {' '.join([*self.names.values(), *given, *self.divisors.values()])}".rstrip() + "."]
        distinct = {(r.operator == "=", r.polynomial): (name, r) for name, r in given.items()}
        proof += [self._from_hypothesis(name, relation) for name, relation in distinct.values()]
        goal = claim.polynomial if claim else -UNIT
        proof.append(f"enough (zero : 0 <= {self.formula(goal)}) by " + (
            f"(refine (proj2 ({self._equivalence(claim)} _) zero); algebra)." if claim else "(clear - zero; lra)."
        ))  # fmt: skip
        if argument.supposes and (False, -goal) not in distinct:
            opposite = f"{self.facts[-goal]} : 0 <= {self.formula(-goal)}"
            proof.append(f"apply by_cases; intro zero; assert ({opposite}) by (clear - zero; lra).")
        for k, step in enumerate(argument.steps, 1):
            applied = " ".join([f"step_{k}", *self.names.values(), *self._premises(step)])
            proof.append(f"pose proof ({applied}) as {self.facts[step.polynomial]}.")
        proof.append(f"exact {self.facts[goal]}.")
        lines = [f"\nTheorem claim : {self._for_all()}", *(_wrapped(line, 2) for line in statement), "Proof."]
        return [*lines, *(_wrapped(line, 2) for line in proof), "Qed.\n"]

    def square_roots(self) -> str:
        """What the tactics need to know of those that have been written."""
        digits = max((len(str(n)) for n in self.argument.numbers() if isinstance(n, Irrational)), default=0)
        scale, primes = 10 ** (SPARE_PLACES + 2 * digits), sorted({p for n in self.radicands for p in _primes(n)})
        rules = f" [{' '.join(f'root_{prime}' for prime in primes)}]" if primes else ""
        lines = [_ROOTS] if primes else []
        for prime in primes:
            lines.append(
                f"Lemma root_{prime} : sqrt {prime} * sqrt {prime} = {prime}.\nProof. apply sqrt_sqrt; lra. Qed.\n"
            )
        enclosed = sorted(self.radicands - {0, 1})
        for n in enclosed:
            root, low = self.formula(f"sqrt({n})"), isqrt(n * scale**2)
            lines.append(
                f"Lemma near_{n} : {low}/{scale} <= {root} <= {low + 1}/{scale}.\n"
                f"Proof. apply by_squaring; [repeat (apply sqrt_pos || apply Rmult_le_pos) | lra |].\n"
                f"  replace ({root} * {root}) with {n} by ring{rules}. lra. Qed.\n"
            )
        return "\n".join(lines) + _TACTICS.format(
            rules=rules, enclosures="".join(f"pose proof near_{n}; " for n in enclosed)
        )


def coq_file(argument: Argument) -> str:
    file = CoqFile(argument)
    body = "\n".join(
        [*(line for k, step in enumerate(argument.steps, 1) for line in file.lemma(k, step)), *file.theorem()]
    )
    renamed = [f"{plain} is {name}" for name, plain in file.names.items() if plain != name]
    lemmas = _PRELUDE + _POWERS * ("by_zero_power" in body) + _QUOTIENTS * bool(file.divisors)
    return lemmas + file.square_roots() + (f"\n(* {', '.join(renamed)}. *)\n" if renamed else "") + body
