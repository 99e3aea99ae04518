"""A certificate's identities as lines of polynomial text: exact if they are short, and otherwise rounded."""

import re
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np

from solver_core.certificates.answers import FLOAT_SPACING
from solver_core.certificates.checking import centre_of
from solver_core.certificates.meanings import meaning
from solver_core.certificates.squares import (
    WeightedSquare,
    completed_squares,
    leading_coefficient,
    length,
    number_length,
)
from solver_core.kernel.evidence import Decomposition, Square
from solver_core.polynomial.exact import ONE, UNIT, ZERO, Polynomial, Rational, decimal, to_float
from solver_core.presentation.notation import Notation, Words, cut_short, exact_text, rounded_text
from solver_core.presentation.steps import Outline
from solver_core.reductions.monomial_basis import in_monomials
from solver_core.schema.result import Certificate, Identity, ResultRecord

# Squares are spelled out if no Gram matrix has a higher order than the first, and all together than the second.
READABLE_ORDER, READABLE_TOTAL = 30, 120
# Completing squares in exact arithmetic gives long numbers beyond this order, unless the matrix is diagonal.
EXACT_ORDER = 10
# The longest identity that is shown exactly, in the bits of `length`, and the most text that is read at all.
LONGEST_EXACT, LONGEST_TEXT = 1500, 100_000
# Nor is it if one of its numbers has more bits than this, beyond those that the user wrote.
LONGEST_NUMBER = 40
# A square is too small to show if none of its coefficients reaches this share of the polynomial's.
FAINT = 1e-4
# Significant digits, tried in turn until the identity holds to ten times that share as it is shown.
DIGITS = (5, 8, 12, 16)
MOST_SHOWN = 30
_DIVIDES = re.compile(r"/\D")


class Shown(NamedTuple):
    """left = Σ terms. Unless it is exact, `note` says what is left out."""

    title: str
    left: str
    terms: list[str]
    is_exact: bool
    note: str = ""


def bracketed(text: str) -> str:
    return f"({text})" if " " in text or text.startswith("-") else text


def square_text(square: WeightedSquare, notation: Notation, digits: int | None = None) -> str:
    coefficient, root = square.coefficient, notation.text(square.root, digits)
    factors = [exact_text(coefficient) if digits is None else rounded_text(to_float(coefficient), digits)]
    if square.weight != UNIT:
        factors.append(bracketed(cut_short(notation.text(square.weight, None if digits is None else max(digits, 8)))))
    if square.root != UNIT:
        factors.append(f"{root}^2" if root in notation.names else f"({root})^2")
    return "*".join(factors[1:] if factors[0] == "1" and len(factors) > 1 else factors)


def multiple_text(of: Polynomial, by: Polynomial, notation: Notation, digits: int | None = None) -> str:
    equation = bracketed(cut_short(notation.text(of, None if digits is None else max(digits, 8))))
    factor = cut_short(notation.text(by, digits))
    return {"1": equation, "-1": f"-{equation}"}.get(
        factor
    ) or f"{bracketed(factor) if by.terms and len(by) > 1 else factor}*{equation}"


def _is_readable(identity: Identity) -> bool:
    orders, texts = [len(square.basis) for square in identity.squares], _texts(identity)
    is_small = max(orders, default=0) <= READABLE_ORDER and sum(orders) <= READABLE_TOTAL
    return is_small and bool(identity.polynomial) and sum(map(len, texts)) <= LONGEST_TEXT


def _texts(identity: Identity) -> Iterator[str]:
    yield from (identity.polynomial, identity.denominator)
    yield from (text for square in identity.squares for text in (square.weight, *square.basis))
    yield from (text for multiple in identity.multiples for text in (multiple.of, multiple.by))


def _title(identity: Identity, certificate: Certificate, statement: dict[str, Any]) -> str:
    """Among steps, the sentences say what an identity is for."""
    return "" if certificate.steps else meaning(identity.name, statement)


class Reading:
    """One identity that is small enough to spell out."""

    def __init__(self, identity: Identity, certificate: Certificate, statement: dict[str, Any]) -> None:
        self.notation = notation = Notation(statement.get("variables", []), set(_texts(identity)))
        self.title, self.polynomial = _title(identity, certificate, statement), notation.polynomial(identity.polynomial)
        self.parts: Decomposition = notation.source.decomposition(identity)
        self.is_users_own = statement.get("kind") in ("nonnegative", "minimize", "maximize")
        # Which way a bound faces, if the polynomial is the objective's distance from it.
        self.side, self.bound = 0, ZERO
        is_plain = identity.name == "objective" and not certificate.steps and "objective" in statement
        if is_plain and certificate.bound is not None and not _DIVIDES.search(statement["objective"]):
            self.side = -1 if statement["kind"] == "maximize" else 1
            self.bound = notation.source.number(certificate.bound)
        self.exact_squares = self._exact_squares()

    def _exact_squares(self) -> list[WeightedSquare] | None:
        """If they are short, and give the polynomial exactly."""
        squares: list[WeightedSquare] = []
        for block in self.parts.squares:
            is_diagonal = np.count_nonzero(block.gram) <= len(block.basis)
            if not (is_diagonal or (block.is_exact and len(block.basis) <= EXACT_ORDER)):
                return None
            # Dividing by a long irrational number makes it longer still, until its sign cannot be told.
            if not is_diagonal and max(map(number_length, block.gram.flat), default=0) > LONGEST_EXACT / 10:
                return None
            if (found := completed_squares(block if block.is_exact else block.with_exact_entries(decimal))) is None:
                return None
            squares += found
        size = sum(square.length for square in squares) + sum(length(by) for _, by in self.parts.multiples)
        if size > LONGEST_EXACT or self._remainder(squares, self.parts.multiples):
            return None
        spare = sum((s.coefficient for s in squares if s.weight == s.root == UNIT), ZERO)
        if (
            self.side
            and self.parts.denominator == UNIT
            and 0 < to_float(spare) < FLOAT_SPACING * abs(float(self.bound))
        ):
            self.polynomial, self.bound = self.polynomial - Polynomial.constant(spare), self.bound + self.side * spare
            squares = [square for square in squares if not square.weight == square.root == UNIT]
        own = max(map(number_length, self.polynomial.terms.values()), default=0) if self.is_users_own else 0
        numbers = (c for square in squares for c in (square.coefficient, *square.root.terms.values()))
        return squares if max(map(number_length, numbers), default=0) <= LONGEST_NUMBER + own else None

    def _remainder(self, squares: list[WeightedSquare], multiples: list[tuple[Polynomial, Polynomial]]) -> Polynomial:
        parts = [*(square.expanded() for square in squares), *(of * by for of, by in multiples)]
        return self.parts.denominator * self.polynomial - Polynomial.sum(parts)

    def _left(self, digits: int | None) -> str:
        def text(polynomial: Polynomial) -> str:
            is_long = digits is not None and length(polynomial) > 40 * len(polynomial)
            return cut_short(self.notation.text(polynomial, digits if is_long else None))

        left = text(self.polynomial)
        if self.side and self.bound:
            bound = exact_text(self.bound) if digits is None else rounded_text(to_float(self.bound), max(digits, 8))
            objective = text(self.polynomial.scaled(self.side) + Polynomial.constant(self.bound))
            left = (
                f"{objective} - {bound}".replace("- -", "+ ") if self.side > 0 else f"{bound} - {bracketed(objective)}"
            )
        if self.parts.denominator == UNIT:
            return left
        return f"{bracketed(cut_short(self.notation.text(self.parts.denominator)))}*({left})"

    def shown(self) -> Shown:
        if self.exact_squares is None:
            return self._rounded()
        terms = [square_text(square, self.notation) for square in self.exact_squares]
        terms += [multiple_text(of, by, self.notation) for of, by in self.parts.multiples if by]
        return Shown(self.title, self._left(None), terms or ["0"], True)

    def _rounded(self) -> Shown:
        # Sizes are judged about the point on which the solver centred. Far from it, large terms hide small ones.
        centre = centre_of([entry for block in self.parts.squares if not block.is_exact for entry in block.basis])
        target = (self.parts.denominator * self.polynomial).shifted(centre)
        sizes = {monomial: abs(to_float(c)) for monomial, c in target.terms.items()}
        typical = float(np.median(list(sizes.values()) or [1.0]))

        def is_faint(polynomial: Polynomial, share: float = FAINT) -> bool:
            terms = polynomial.shifted(centre).terms.items()
            return all(abs(to_float(c)) < share * max(typical, sizes.get(m, 0)) for m, c in terms)

        every = [square for block in self.parts.squares for square in _float_squares(block, centre)]
        clear = [square for square in every if not is_faint(square.expanded())]
        for digits in DIGITS:
            squares = [_rounded_square(square, digits) for square in clear]
            multiples = [(of, _with_digits(by, digits)) for of, by in self.parts.multiples if not is_faint(of * by)]
            if is_faint(remainder := self._remainder(squares, multiples), 10 * FAINT):
                break
        terms = [square_text(square, self.notation, digits) for square in squares]
        terms += [multiple_text(of, by, self.notation, digits) for of, by in multiples]
        if not remainder:
            return Shown(self.title, self._left(None), terms or ["0"], True)
        left = self._left(digits)
        if "…" not in (difference := f"{left} - ({' + '.join(terms) or 0})"):
            remainder = self.notation.polynomial(difference)
        hidden = len(every) - len(clear)
        note = "Rounded for reading" + (f", without {hidden} tiny square{'s' * (hidden > 1)}" if hidden else "")
        if remainder:
            note += f": the two sides differ by up to {_rounded_up(to_float(remainder.size))} in a coefficient"
        return Shown(self.title, left, terms or ["0"], False, f"{note}.")


def _rounded_up(value: float) -> str:
    return rounded_text(float(Context(1, ROUND_CEILING).create_decimal(value)), 1)


def _with_digits(polynomial: Polynomial, digits: int) -> Polynomial:
    """Where all terms need no more than the fewest digits, those that the rounding of the largest outweighs go."""
    floor = to_float(polynomial.size) * 10.0 ** (-digits if digits == DIGITS[0] else -2 * digits)
    return Polynomial({m: decimal(to_float(c), digits) for m, c in polynomial.terms.items() if abs(c) > decimal(floor)})


def _float_squares(block: Square, centre: dict[int, Rational]) -> list[WeightedSquare]:
    """Cholesky's method with the largest pivot first, which gathers the weight in as few squares as the rank allows."""
    monomials, mixing, rest = in_monomials(block)
    sizes = np.array([to_float(entry.shifted(centre).size) for entry in block.basis])
    found, floor = [], np.finfo(float).eps * len(rest) * np.abs(rest.diagonal())
    for _ in range(len(rest)):
        merits = np.where(rest.diagonal() > floor, rest.diagonal() * sizes**2, 0)
        if not merits[pivot := int(merits.argmax())] > 0:
            break
        row = rest[pivot] / np.sqrt(rest[pivot, pivot])
        rest, root = rest - np.outer(row, row), row @ mixing
        if np.isfinite(root).all() and (
            polynomial := Polynomial(dict(zip(monomials, map(decimal, root), strict=True)))
        ):
            found.append(WeightedSquare(ONE, block.weight, polynomial))
    return found


def _rounded_square(square: WeightedSquare, digits: int) -> WeightedSquare:
    root = _with_digits(square.root, digits)
    if len(root) > 1:
        return square._replace(root=root if leading_coefficient(root) > 0 else -root)
    coefficient = decimal(to_float(square.root.size**2), digits)
    return WeightedSquare(coefficient, square.weight, Polynomial(dict.fromkeys(root.terms, ONE)))


def _summary(identity: Identity, certificate: Certificate, statement: dict[str, Any]) -> Shown:
    """Each Gram matrix gets a name in place of its squares."""
    left = cut_short(identity.polynomial) or "p"
    left = left if identity.denominator == "1" else f"({cut_short(identity.denominator)})*({left})"
    terms = [
        f"σ{k}" if square.weight == "1" else f"{bracketed(cut_short(square.weight))}*σ{k}"
        for k, square in enumerate(identity.squares[:MOST_SHOWN], 1)
    ]
    terms += [f"{bracketed(cut_short(m.of))}*λ{k}" for k, m in enumerate(identity.multiples[:MOST_SHOWN], 1)]
    rest = len(identity.squares) + len(identity.multiples) - len(terms)
    order = max((len(square.basis) for square in identity.squares), default=0)
    note = f"Too long to spell out. Each σ is a sum of squares, from a Gram matrix of order up to {order}"
    note += ", and each λ a polynomial." if identity.multiples else "."
    terms += [f"… ({rest} more terms)"] if rest else []
    return Shown(_title(identity, certificate, statement), left, terms or ["0"], certificate.exact, note)


def is_about_a_margin(identity: Identity, statement: dict[str, Any]) -> bool:
    """It only says that a number which the proof chose is not negative."""
    return statement.get("kind") != "program" and (
        " margin[" in identity.name or identity.name.startswith("denominator's sign")
    )


def _enclosed_numbers(certificate: Certificate, statement: dict[str, Any]) -> list[str]:
    """An equilibrium's components that the identities name, each with its value."""
    named = (re.fullmatch(r"_(eq\w+)", name) for name in certificate.values if "dynamics" in statement)
    return [f"{match[1]} ≈ {certificate.values[match[0]]}" for match in named if match]


def _shown(identity: Identity, certificate: Certificate, statement: dict[str, Any]) -> Shown:
    if _is_readable(identity) and not _enclosed_numbers(certificate, statement):
        return Reading(identity, certificate, statement).shown()
    return _summary(identity, certificate, statement)


def shown_identities(result: ResultRecord, statement: dict[str, Any], most: int = MOST_SHOWN) -> list[Shown]:
    if (certificate := result.certificate) is None:
        return []
    identities = [identity for identity in certificate.identities if not is_about_a_margin(identity, statement)]
    return [_shown(identity, certificate, statement) for identity in identities[:most]]


def shown_proof(result: ResultRecord, statement: dict[str, Any]) -> list[tuple[int, Shown | list[str]]]:
    """Identities and sentences, each with its depth."""
    if (certificate := result.certificate) is None or result.status == "undecided":
        return []
    if not certificate.steps:
        return [(0, shown) for shown in shown_identities(result, statement)]
    identities, found, left = certificate.identities, list[tuple[int, Shown | list[str]]](), MOST_SHOWN
    texts = [text[:LONGEST_TEXT] for identity in identities for text in _texts(identity)]
    for depth, parts, place in Outline(certificate.steps, texts).sentences:
        if place is None:
            found.append((depth, parts))
        elif place < len(identities) and (left := left - 1) >= 0:
            found.append((depth, _shown(identities[place], certificate, statement)))
        else:
            found.append((depth, [Words(f"That is the certificate's identity {place}.")]))
    return found


def exact_bound(result: ResultRecord, statement: dict[str, Any]) -> Rational | None:
    """The bound of a short exact identity, which a float may have rounded."""
    certificate = result.certificate
    if not (result.check.exact and certificate and certificate.bound is not None and "objective" in statement):
        return None
    if certificate.steps:
        bound = Notation([]).source.number(certificate.bound)
        return bound if number_length(bound) <= LONGEST_NUMBER else None
    if not _is_readable(certificate.identities[0]):
        return None
    reading = Reading(certificate.identities[0], certificate, statement)
    if reading.exact_squares is None:
        return None
    return reading.bound if reading.side else ONE * reading.notation.source.number(certificate.bound)


def has_identities(proof: Sequence[tuple[int, Any]]) -> bool:
    """A proof may be told in words alone."""
    return any(isinstance(item, Shown) for _, item in proof)


def reasoning(result: ResultRecord, statement: dict[str, Any]) -> str:
    """Why the identities prove anything, with a word on each kind of term that they have."""
    if (certificate := result.certificate) is None:
        return ""
    if not (result.check.passed and (result.check.strict or result.check.exact)):
        return "This is not a proof: it only shows what the solver found."
    identities = certificate.identities
    if not identities:
        return ""
    sentences = ["A square is never negative."]
    if any(square.weight != "1" for identity in identities for square in identity.squares):
        sentences = ["A square is never negative, and on the set no factor before one is either."]
    if any(identity.multiples for identity in identities):
        sentences.append("The multiples of equations are 0 on the set.")
    if any(identity.denominator != "1" for identity in identities):
        sentences.append("The first factor on the left is positive, except perhaps at the origin.")
    if numbers := _enclosed_numbers(certificate, statement):
        sentences.append(f"Δ marks a state less its equilibrium, which is proved to exist, with {', '.join(numbers)}.")
    if certificate.steps:
        own = "So the left side is not negative. Where it is not the claim itself, it would be if the claim failed."
        return " ".join([*sentences, own])
    if certificate.cutoff is not None:
        sentences.append(
            f"An objective beyond {certificate.cutoff} keeps to the bound anyway, so it is assumed not to be."
        )
    if any("_y" in identity.polynomial[:LONGEST_TEXT] for identity in identities):
        sentences.append("A matrix M is positive semidefinite if y'My is never negative.")
    if statement.get("kind") in ("lyapunov", "region_of_attraction"):
        sentences.append("Where V must be positive or fall, a margin has been taken off on the left.")
    if (rest := len(identities) - min(MOST_SHOWN, sum(not is_about_a_margin(i, statement) for i in identities))) > 0:
        sentences.append(f"The result has {rest} further {'identities' if rest > 1 else 'identity'}.")
    return " ".join(sentences)
