"""Splits polynomial text into tokens, mapping the signs that people paste onto plain ones."""

import re
import unicodedata
from collections.abc import Collection
from itertools import pairwise

from solver_core.errors import InvalidRequest
from solver_core.reading.spellings import NOT_LETTERS, OPENING, Respelling, Token, is_name, needs_respelling

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_NOT_IN_NAMES = rf"\W{_RAISED}¼-¾⅐-⅟{NOT_LETTERS}"
NAME = re.compile(rf"[^\d{_NOT_IN_NAMES}₀-₉][^{_NOT_IN_NAMES}]*(?:\[[0-9]+(?:, ?[0-9]+)*\])?")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_COMMAND = r"\\\[[A-Z][A-Za-z]+\]|\\[A-Za-z]+|\\[\s\S]"
# The commonest signs come first, only for speed.
_TOKEN = re.compile(
    rf"[-+]|\*(?![*^])|{_NUMBER}|{NAME.pattern}|\*[*^]|\.[*^/]|[<>=!~]=|=[<>]|<>|<<|>>|&&|\|\||//|{_COMMAND}|[{_RAISED}]+|\S"
)
# Invisible characters, and the line continuations and closing semicolon of MATLAB and Python.
_IGNORED = re.compile(r"[\u200b-\u200d\u2060\ufeff]|\.\.\.[ \t]*[\r\n]+|;(?=\s{0,20}\Z)")
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
_SPELLINGS = {
    spelling: plain
    for plain, spellings in {
        "-": "− – — ‐ ‑",
        "*": "· × ⋅ ∙ ∗ .*",
        "/": "÷ ∕ ./",
        "^": "** .^ ˆ ˄ ⌃ ＾",
        "<=": "≤ ⩽ ≦",
        ">=": "≥ ⩾ ≧",
        "=": "==",
    }.items()
    for spelling in spellings.split()
}
END = ""
# With one backslash in JSON or Python, the start of these LaTeX commands becomes a control character.
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f", "b": "\b", "a": "\a", "v": "\v"}
_COMMANDS = (
    "times theta tau tan tanh text textrm tfrac tilde neq neg not rho right rangle rvert rbrack rparen frac beta big "
    "bigg bigl bigr biggl biggr bar bm boldsymbol alpha ast arctan arcsin arccos varepsilon varphi vartheta varrho vee"
)
_DAMAGED = {_ESCAPES[command[0]] + command[1:]: command for command in _COMMANDS.split()}
_AFTER_CONTROL = re.compile(r"[\a\x08\t-\r][a-z]+")


def _plain(token: str) -> str:
    """A raised exponent becomes '^' and its digits, as one token."""
    if token in _SPELLINGS:
        return _SPELLINGS[token]
    if token.isascii():
        return token.replace(", ", ",")
    if token[0] in _RAISED:
        return "^" + token.translate(_LOWERED)
    # The italic letters of typeset mathematics are the ordinary ones.
    plain = "".join(unicodedata.normalize("NFKC", c) if c >= "\U0001d400" else c for c in token)
    return plain.replace("−", "-").replace(", ", ",")


class Tokens:
    """For plain text, positions are found again only when there is an error to report."""

    def __init__(self, text: str, known: Collection[str] = ()) -> None:
        # A letter and its accent become one character, as they would be if typed that way.
        text = unicodedata.normalize("NFC", text) if "\u0307" in text else text
        self.text = _IGNORED.sub(lambda match: " " * len(match[0]), text)
        self._require_backslashes(known)
        found = _TOKEN.findall(self.text)
        # Most of a long text's distinct tokens are numbers, which have only one spelling.
        words = [token for token in set(found) if not (token[0].isdigit() and token.isascii())]
        plain = {token: _plain(token) for token in words}
        self._starts: list[int] | None = None
        self._words = set(plain.values())
        if needs_respelling(self.text, self._words):
            located = [Token(plain.get(m[0], m[0]), *m.span()) for m in _TOKEN.finditer(self.text)]
            respelled = Respelling(self.text, located, known).run()
            found, self._starts = [token.text for token in respelled], [token.start for token in respelled]
            self._words = set(found)
        elif any(token != spelling for token, spelling in plain.items()):
            found = [plain.get(token, token) for token in found]
        self.items: list[str] = [*found, END]

    def _require_backslashes(self, known: Collection[str]) -> None:
        for match in () if self.text.isprintable() else _AFTER_CONTROL.finditer(self.text):
            if (command := _DAMAGED.get(match[0])) and match[0][1:] not in known:
                detail = f"the backslash of \\{command} has become a control character; write two, or use a raw string"
                raise InvalidRequest(f"{detail} (at position {match.start()})", position=match.start())

    def names(self) -> set[str]:
        return set(filter(is_name, self._words))

    def uncalled_names(self) -> set[str]:
        """The names that appear somewhere with no bracket after them."""
        if self._words.isdisjoint(OPENING):
            return self.names()
        return set(filter(is_name, {a for a, b in pairwise(self.items) if b not in OPENING}))

    def position(self, index: int) -> int:
        if self._starts is None:
            self._starts = [match.start() for match in _TOKEN.finditer(self.text)]
        return self._starts[index] if index < len(self._starts) else len(self.text)

    def space_before(self, index: int) -> str:
        start = end = self.position(index)
        while start and self.text[start - 1].isspace():
            start -= 1
        return self.text[start:end]

    def is_dotted(self, index: int) -> bool:
        """As MATLAB's .* is, which acts on each entry."""
        return self.text.startswith((".*", "./", ".^"), self.position(index))

    def error(self, index: int, detail: str, limit: str | None = None) -> InvalidRequest:
        position = self.position(index)
        nearby = " ".join(self.text[max(0, position - 12) : position + 12].split())
        return InvalidRequest(f"{detail} (at position {position}, near {nearby!r})", position=position, limit=limit)
