"""Rewrites the tokens of LaTeX, Mathematica, SymPy, NumPy, MATLAB, Julia and Fortran into the parser's own.

What has no plain spelling is passed on as it is, for the parser to refuse at its position.
"""

import re
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from solver_core.reading.names import CAPITALISED_FUNCTIONS, FUNCTION_WORDS, GREEK, spelling_key


class Token(NamedTuple):
    text: str
    start: int
    end: int


def _each(table: dict[str, str]) -> dict[str, str]:
    return {spelling: plain for plain, spellings in table.items() for spelling in spellings.split()}


SEMIDEFINITE_ORDERS = (">>", "<<", "≻", "≺")
RELATIONS = ("<=", ">=", "=", "<", ">", "!=", "in", *SEMIDEFINITE_ORDERS)
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
EULER = "ℯ"
_SIGNS = _each(
    {
        "*": r"\cdot \times \ast",
        "/": r"\div",
        "<=": r"\le \leq \leqslant \leqq",
        ">=": r"\ge \geq \geqslant \geqq",
        ">>": r"\succeq \succcurlyeq ⪰ ≽",
        "<<": r"\preceq \preccurlyeq ⪯ ≼",
        "≻": r"\succ",
        "≺": r"\prec",
        "<": r"\lt",
        ">": r"\gt",
        "!=": r"\ne \neq ≠ ~= <> \[NotEqual]",
        "not": r"\neg \lnot ¬ NOT \[Not]",
        "|": r"\lvert \rvert \vert",
        "in": r"\in ∈ \[Element]",
        "and": r"\land \wedge ∧ && & AND \[And]",
        "or": r"\lor \vee ∨ || OR \[Or]",
        "∞": r"\infty \[Infinity]",
        "pi": r"\pi \[Pi] Pi PI M_PI",
        EULER: r"\[ExponentialE] ⅇ",
        "Reals": "ℝ",
        "(": r"\lparen",
        ")": r"\rparen",
        "[": r"\lbrack",
        "]": r"\rbrack",
    }
)
_SPACES = frozenset(
    [
        r"\,",
        r"\;",
        r"\:",
        r"\!",
        r"\left",
        r"\right",
        r"\big",
        r"\Big",
        r"\bigg",
        r"\Bigg",
        r"\bigl",
        r"\bigr",
        r"\Bigl",
        r"\Bigr",
        r"\biggl",
        r"\biggr",
        r"\displaystyle",
        r"$",
        r"\(",
        r"\)",
        r"\[",
        r"\]",
        r"~",
    ]
)
_WIDE_SPACES = frozenset([r"\quad", r"\qquad", "\\\\"])
_FONTS = frozenset(
    [
        r"\mathrm",
        r"\mathit",
        r"\mathbf",
        r"\mathsf",
        r"\boldsymbol",
        r"\bm",
        r"\text",
        r"\textrm",
        r"\mbox",
        r"\operatorname",
        r"\mathbb",
    ]
)
_ACCENTS = {r"\dot": "dot", r"\hat": "hat", r"\bar": "bar", r"\tilde": "tilde"}
_MODULES = frozenset(["np", "numpy", "math", "sp", "sym", "sympy", "Base", "MathConstants", "jnp", "mp", "mpmath"])
# Names that are functions only when they are called.
_CALLED = _each(
    {
        "pow": "power Power Pow",
        "ratio": "Rational Fraction Divide",
        "number": "S Integer Float sym vpa float double big float64 float32 int64 Float64 BigInt N",
        "plus": "Plus Add",
        "times": "Times Mul",
        "square": "square abs2",
        "Eq": "Equal Equality",
        "Ge": "GreaterEqual GreaterThan",
        "Le": "LessEqual LessThan",
        "Ne": "Unequal Unequality",
        "diff": "Derivative",
        "atan": "arctan ArcTan",
        "asin": "arcsin ArcSin",
        "acos": "arccos ArcCos",
        "factorial": "Factorial",
        "min": "minimum",
        "max": "maximum",
    }
) | {word.capitalize(): word for word in FUNCTION_WORDS}
_LOGICAL = frozenset(["And", "Or", "Not", "Gt", "Lt", "and", "or", "not", "in"])
_TAKE_BRACKETS = FUNCTION_WORDS | set(_CALLED.values()) | _LOGICAL | {"subs", "integrate", "coeff", "Piecewise"}
# MATLAB's x(1) is taken for an entry only with these letters; f(1) would more likely be a value.
_VECTORS = "xyzuvwqXYZ"
_EXPONENT_LETTER = re.compile(r"([dDf])([0-9]*)")
_GROUPED_DIGITS = re.compile(r"(?:_[0-9]{3})+")
# Each pattern with the characters of which it needs one, since looking for those is far quicker.
_PLAIN_EXCEPTIONS = [
    (needed, re.compile(pattern))
    for needed, pattern in (
        ("dDf_", r"[0-9.][dDf_][-+]?[0-9]"),
        ("\\&|$`√∛~", r"[\\&|$`√∛~]"),
        ("<", "<>"),
        ("/^[", r"//|\*\^|\[\["),
        ("(", r"\w\s*\("),
        ("=<>≤≥", r"[=<>≤≥]\s*0\s+\w|[=<>≤≥].*\n"),
    )
]


# Unicode counts these as letters or digits, but they are accents, primes, raised letters and circled numbers.
NOT_LETTERS = "ªºʰ-˿ʹᴬ-ᵡᶛ-ᶿⁱⁿ①-⓿"
_NOT_A_LETTER = re.compile(f"[{NOT_LETTERS}]")


def is_name(token: str) -> bool:
    return (token[:1].isalpha() or token[:1] == "_") and (token.isascii() or not _NOT_A_LETTER.match(token))


def is_number(token: str) -> bool:
    return token not in ("", ".") and token[0] in "0123456789."


def needs_respelling(text: str, distinct_tokens: Collection[str]) -> bool:
    """Most text does not, and is spared the slow pass."""
    words = (token.partition("[")[0] for token in distinct_tokens if not token[0].isdigit())
    is_foreign = any(
        w in _SIGNS
        or w in _CALLED
        or w in _MODULES
        or w in CAPITALISED_FUNCTIONS
        or w == "Subscript"
        or w.endswith("_")
        for w in words
    )
    return is_foreign or any(any(c in text for c in needed) and p.search(text) for needed, p in _PLAIN_EXCEPTIONS)


class Respelling:
    """One pass, with no recursion. `known` holds the declared names, which always stand for themselves."""

    def __init__(self, text: str, tokens: list[Token], known: Collection[str]) -> None:
        self.text, self.tokens, self.known = text, [*tokens, *[Token("", len(text), len(text))] * 8], known
        self.index, self.count = 0, len(tokens)
        self.out: list[Token] = []
        # For each open brace: what its closing stands for, and what must be read after that.
        self.braces: list[tuple[list[str], Callable[[], None] | None]] = []
        self.is_after_wide_space = self.has_seen_relation = False
        self.last_relation = max(
            (k for k, t in enumerate(tokens) if _SIGNS.get(t.text, t.text) in RELATIONS), default=-1
        )
        # The names that occur somewhere by themselves: not called, and not glued to a number.
        self.bare = {
            token.text
            for before, token, after in zip([self.tokens[-1], *tokens], tokens, self.tokens[1:], strict=False)
            if is_name(token.text)
            and after.text not in OPENING
            and not (is_number(before.text) and before.end == token.start)
        }

    def run(self) -> list[Token]:
        while self.index < self.count:
            self.here = self.tokens[self.index]
            self.index += 1
            self._step(self.here.text)
        return self.out

    def _peek(self, offset: int = 0) -> str:
        return self.tokens[min(self.index + offset, self.count)].text

    def _is_glued(self, offset: int = 0) -> bool:
        return self.tokens[self.index + offset - 1].end == self.tokens[self.index + offset].start

    def _last(self, back: int = 1) -> str:
        return self.out[-back].text if len(self.out) >= back else ""

    def _ends_an_operand(self) -> bool:
        last = self._last()
        return (
            (is_name(last) and (last not in _TAKE_BRACKETS or last in self.known))
            or is_number(last)
            or last in CLOSING
            or (last[:1] == "^" and len(last) > 1)
        )

    def _emit(self, *texts: str) -> None:
        if texts and self._starts_another_relation(texts[0]):
            self.out.append(self.here._replace(text="and"))
        self.out += [self.here._replace(text=text) for text in texts]
        self.has_seen_relation |= any(text in RELATIONS for text in texts)
        self.is_after_wide_space = False

    def _starts_another_relation(self, text: str) -> bool:
        """Otherwise `x >= 0  y >= 0` would be the chain x >= 0*y >= 0."""
        is_between = self.has_seen_relation and self.index <= self.last_relation and self._ends_an_operand()
        if not (is_between and text not in ("and", "or", "in") and (is_name(text) or is_number(text))):
            return False
        gap = self.text[self.out[-1].end : self.here.start]
        return (
            self.is_after_wide_space
            or "\n" in gap
            or (self._last() == "0" and self._last(2) in RELATIONS and gap != "")
        )

    def _step(self, text: str) -> None:
        if text in self.known:
            self._name(text)
        elif text == "~" and self._peek() == "(" and self._last() in ("", "(", ",", "|", "and", "or", "not"):
            self._emit("not")
        elif text in _SPACES or (text[0] == "\\" and text[1:].isspace()):
            self._space(text)
        elif text in _WIDE_SPACES:
            self.is_after_wide_space = True
        elif text in _SIGNS:
            self._emit(_SIGNS[text])
        elif text in ("{", "\\{"):
            self.braces.append((["}"], None))
            self._emit("{")
        elif text in ("}", "\\}") and self.braces:
            self._close(*self.braces.pop())
        elif text[0] in "\\√∛":
            self._command(text)
        elif is_number(text):
            self._number(text)
        elif text == "//" and self._last().isdigit() and self._peek().isdigit():
            self._fraction_of_julia()
        elif is_name(text):
            self._word(text)
        else:
            self._emit(text)

    def _space(self, text: str) -> None:
        # SymPy writes a product as x \left(...\right), and a function as f{\left(...\right)}.
        if text == r"\left" and is_name(self._last()) and self._ends_an_operand() and not self._is_glued(-1):
            self._emit("*")

    def _close(self, closing: list[str], then: Callable[[], None] | None) -> None:
        self._emit(*closing)
        if closing == ["}"] and self._last(3) == "{" and is_name(self._last(2)) and self._peek()[:1] == "_":
            name = self._last(2)
            del self.out[-3:]
            self._name(name)
        elif then:
            then()

    def _argument(self, opening: list[str], closing: list[str], then: Callable[[], None] | None = None) -> None:
        """A LaTeX argument: a group in braces, or else one character."""
        token = self.tokens[self.index]
        self._emit(*opening)
        if token.text == "{":
            self.index += 1
            self.braces.append((closing, then))
            return
        if token.text[:1].isalnum() and len(token.text) > 1:
            self.tokens[self.index] = Token(token.text[1:], token.start + 1, token.end)
            self._emit(token.text[0])
        elif token.text:
            self.index += 1
            self._emit(_SIGNS.get(token.text, token.text))
        self._close(closing, then)

    def _command(self, text: str) -> None:
        word = text.strip("\\[]")
        if word in ("frac", "dfrac", "tfrac", "cfrac"):
            product = ["*"] if self._ends_an_operand() else []
            self._argument([*product, "(", "("], [")", "/"], partial(self._argument, ["("], [")", ")"]))
        elif word == "sqrt" and [self._peek(k) for k in range(3)] == ["[", "3", "]"]:
            self.index += 3
            self._argument(["cbrt", "("], [")"])
        elif word == "sqrt" and self._peek() == "[" and self._peek(2) == "]":
            degree, self.index = self._peek(1), self.index + 3
            self._argument(["pow", "("], [",", "1", "/", degree, ")"])
        elif text == r"\sqrt":
            self._argument(["sqrt", "("], [")"])
        elif word in FUNCTION_WORDS or text in "√∛":
            self._emit({"√": "sqrt", "∛": "cbrt", r"\arctan": "atan"}.get(text, word))
            if is_number(self._peek()) and self._ends_the_argument(self._peek(1), is_root=text in "√∛"):
                self.index += 1
                self._emit("(", self._peek(-1), ")")
        elif text in _FONTS or text in _ACCENTS:
            self._decorated(text)
        elif letter := GREEK.get(word.lower() if text[1:2] == "[" else word):
            self._name(letter)
        else:
            self._emit(text)

    def _ends_the_argument(self, following: str, is_root: bool) -> bool:
        """After a bare number: √2x is √2 times x, but sin 2x could be either, and is left for the parser to refuse."""
        if is_root:
            return following[:1] not in ("^", "/")
        return _SIGNS.get(following, following) in ("", "+", "-", ",", "and", "or", "\\right", *CLOSING, *RELATIONS)

    def _decorated(self, command: str) -> None:
        is_braced = self._peek() == "{" and self._peek(2) == "}"
        word = self._peek(1) if is_braced else self._peek()
        word = GREEK.get(word[1:], word) if word[:1] == "\\" else word
        if not is_name(word) or (command in _FONTS and not is_braced):
            self._emit(command)
            return
        self.index += 3 if is_braced else 1
        if command in _ACCENTS:
            self._name(word + _ACCENTS[command])
        else:
            self._word({(r"\mathbb", "R"): "Reals", (r"\mathrm", "e"): EULER}.get((command, word), word))

    def _number(self, text: str) -> None:
        following = self._peek() if self._is_glued() else ""
        if text.isdigit() and _GROUPED_DIGITS.fullmatch(following):
            text, self.index = text + following.replace("_", ""), self.index + 1
            if self._is_glued() and self._peek()[:1] == "." and is_number(self._peek()):
                text, self.index = text + self._peek(), self.index + 1
        if following == "`":
            self.index += 2 if is_number(self._peek(1)) and self._is_glued(1) else 1
        letter = _EXPONENT_LETTER.fullmatch(following)
        if "e" not in text.lower() and (self._peek() == "*^" or (letter and self._is_exponent(text, letter))):
            sign = self._peek(1) if self._peek(1) in ("+", "-") else ""
            if letter and letter[2]:
                text, self.index = f"{text}e{letter[2]}", self.index + 1
            elif self._peek(1 + len(sign)).isdigit():
                text, self.index = f"{text}e{sign}{self._peek(1 + len(sign))}", self.index + 2 + len(sign)
        self._emit(text)

    def _is_exponent(self, mantissa: str, letter: re.Match[str]) -> bool:
        """As in Fortran's 1.0d0 and Julia's 1.0f-3, unless the letter is a variable. 2d - 3 stays a product."""
        if letter[0] in self.known or any(re.fullmatch(f"{letter[1]}[0-9]*", name) for name in self.bare):
            return False
        if letter[2]:
            return "." in mantissa or letter[2] == "0" or mantissa == "1"
        is_signed = self._peek(1) in ("+", "-") and self._is_glued(1) and self._is_glued(2)
        return is_signed and ("." in mantissa or mantissa == "1")

    def _fraction_of_julia(self) -> None:
        """A power beside it would bind tighter than the fraction does, so that is left for the parser to refuse."""
        is_exponent = self._last(2) == "^" or (self._last(2) in ("+", "-") and self._last(3) == "^")
        if is_exponent or self._peek(1)[:1] in ("^", "!"):
            self._emit("//")
            return
        numerator, self.index = self.out.pop().text, self.index + 1
        self._emit("(", numerator, "/", self._peek(-1), ")")

    def _word(self, text: str) -> None:
        base, _, index = text.partition("[")
        if text in _MODULES and self._peek() == "." and is_name(self._peek(1)):
            self.index += 1
            if self._peek() in ("e", "E"):
                self.tokens[self.index] = self.tokens[self.index]._replace(text=EULER)
        elif index and (base in CAPITALISED_FUNCTIONS or (base in _CALLED and len(base) > 3) or base in ("sqrt", "in")):
            self._emit(_CALLED.get(base, base), "[", *re.findall(r"[0-9]+|,", index), "]")
        elif text in _CALLED and self._peek() in OPENING and text not in self.bare:
            self._emit(_CALLED[text])
        elif text == "Subscript" and [self._peek(k) for k in (0, 2, 4)] == ["[", ",", "]"]:
            self.index += 5
            self._name(f"{GREEK.get(self._peek(-4).strip(chr(92) + '[]').lower(), self._peek(-4))}_{self._peek(-2)}")
        else:
            self._name(text)

    def _name(self, name: str) -> None:
        """With whatever subscript follows it."""
        if self._is_glued() and self._peek()[:1] == "_":
            name, self.index = name + self._peek(), self.index + 1
        if name.endswith("_") and self._peek() == "{":
            name = self._with_braced_subscript(name)
        elif (
            [self._peek(k) for k in (0, 1, 3, 4)] == ["[", "[", "]", "]"]
            and self._peek(2).isdigit()
            and self._is_glued()
        ):
            name, self.index = f"{name}[{self._peek(2)}]", self.index + 5
        elif self._peek() == "(" and self._peek(1).isdigit() and self._peek(2) == ")" and self._is_vector(name):
            name, self.index = f"{name}[{self._peek(1)}]", self.index + 3
        self._emit(name)
        is_variable = len(spelling_key(name)[2:3]) == 1 and len(str(spelling_key(name)[2])) == 1 and name not in "fgh"
        if self._peek() == "(" and not self._is_glued() and is_variable and name not in self.known:
            self._emit("*")

    def _is_vector(self, name: str) -> bool:
        if name in self.bare or name in self.known or name in _TAKE_BRACKETS or not self._is_glued():
            return False
        key = spelling_key(f"{name}[{self._peek(1)}]")
        return (len(name) == 1 and name in _VECTORS) or (
            len(self.known) < 1000 and key in map(spelling_key, self.known)
        )

    def _with_braced_subscript(self, name: str) -> str:
        length = next((k for k in range(1, 8) if self._peek(k) == "}"), 0)
        parts = [GREEK.get(part[1:], part) if part[:1] == "\\" else part for part in map(self._peek, range(1, length))]
        if (
            len(parts) > 2
            and all(part.isdigit() for part in parts[::2])
            and set(parts[1::2]) == {","}
            and len(parts) % 2
        ):
            name = f"{name[:-1]}[{''.join(parts)}]"
        elif parts and all(part.isalnum() for part in parts):
            name += "_".join(parts)
        else:
            return name
        self.index += length + 1
        return name
