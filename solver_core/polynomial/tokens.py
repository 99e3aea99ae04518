"""Splits polynomial text into tokens, mapping the signs that people paste onto plain ones."""

import re
import unicodedata
from collections.abc import Collection
from itertools import islice

from solver_core.errors import InvalidRequest

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_NOT_IN_NAMES = rf"\W{_RAISED}¼-¾⅐-⅟"
NAME = re.compile(rf"[^\d{_NOT_IN_NAMES}₀-₉][^{_NOT_IN_NAMES}]*(?:\[[0-9]+\])?")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME.pattern}|\*\*|\.[*^/]|[<>=!~]=|=[<>]|[{_RAISED}]+|\S")
# Invisible characters, MATLAB's line continuation and its closing semicolon.
_IGNORED = re.compile(r"[\u200b-\u200d\u2060\ufeff]|\.\.\.(?=[ \t]*[\r\n])|;(?=\s{0,20}\Z)")
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
_SPELLINGS = {
    spelling: plain
    for plain, spellings in {
        "-": "− – — ‐ ‑",
        "*": "· × ⋅ ∙ ∗ .*",
        "/": "÷ ∕ ./",
        "^": "** .^ ˆ",
        "<=": "≤ ⩽ ≦",
        ">=": "≥ ⩾ ≧",
        "=": "==",
    }.items()
    for spelling in spellings.split()
}
END = ""


def is_name(token: str) -> bool:
    return token[:1].isalpha() or token[:1] == "_"


def is_number(token: str) -> bool:
    return token != END and token != "." and token[0] in "0123456789."


def _plain(token: str) -> str:
    """A raised exponent becomes '^' and its digits, as one token."""
    if token in _SPELLINGS:
        return _SPELLINGS[token]
    if token.isascii():
        return token
    if token[0] in _RAISED:
        return "^" + token.translate(_LOWERED)
    # The italic letters of typeset mathematics are the ordinary ones.
    return "".join(unicodedata.normalize("NFKC", c) if c >= "\U0001d400" else c for c in token).replace("−", "-")


class Tokens:
    """Positions are found again only when there is an error to report."""

    def __init__(self, text: str) -> None:
        self.text = _IGNORED.sub(lambda match: " " * len(match[0]), text)
        found = _TOKEN.findall(self.text)
        changed = {token: plain for token in set(found) if (plain := _plain(token)) != token}
        self.items: list[str] = [changed.get(token, token) for token in found] if changed else found
        self.items.append(END)

    def names(self) -> set[str]:
        return set(filter(is_name, set(self.items)))

    def uncalled_names(self) -> set[str]:
        """The names that appear somewhere with no bracket after them."""
        return set(filter(is_name, {a for a, b in zip(self.items, self.items[1:], strict=False) if b != "("}))

    def error(self, index: int, detail: str, limit: str | None = None) -> InvalidRequest:
        match = next(islice(_TOKEN.finditer(self.text), index, None), None)
        position = match.start() if match else len(self.text)
        nearby = " ".join(self.text[max(0, position - 12) : position + 12].split())
        return InvalidRequest(f"{detail} (at position {position}, near {nearby!r})", position=position, limit=limit)


def factorisations(name: str, names: Collection[str]) -> list[list[str]]:
    """Up to two ways of reading the name as other names written together."""
    if len(name) > 24:
        return []
    ways: list[list[list[str]]] = [[[]]]
    for end in range(1, len(name) + 1):
        starts = [start for start in range(end) if ways[start] and name[start:end] in names and name[start:end] != name]
        ways.append([[*way, name[start:end]] for start in starts for way in ways[start]][:2])
    return ways[-1]
