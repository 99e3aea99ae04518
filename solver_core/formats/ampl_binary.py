"""The binary form of an .nl file, turned into its text form. After the header, each line's fields are packed."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from solver_core.errors import InvalidRequest
from solver_core.formats.ampl_expressions import is_known, is_of_several

_HEADER = re.compile(rb"b[0-9]*(?:[ \t][^\n]*|\r)?\n(?:[ \t]*[0-9][^\n]*\n){9}")
# The header's line 6 gives the byte order.
_BIG_ENDIAN = b"2"
# After each letter, in the codes of `struct`.
_FIELDS = {
    "C": "i",
    "O": "ii",
    "V": "iii",
    "J": "ii",
    "G": "ii",
    "S": "ii",
    "d": "i",
    "x": "i",
    "k": "i",
    "r": "",
    "b": "",
}
_FIELDS |= {"o": "i", "v": "i", "n": "d", "s": "h", "l": "i"}
# Which of the letter's fields counts the lines that follow.
_COUNT_AT = {"V": 1, "J": 1, "G": 1, "S": 1, "d": 0, "x": 0, "k": 0}
_RANGE_FIELDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
_REAL_SUFFIX = 4


def is_binary_nl(content: bytes) -> bool:
    return _HEADER.match(content[:4096]) is not None


def as_text(content: bytes) -> str:
    header = _HEADER.match(content[:4096])
    assert header is not None
    lines = header[0].split(b"\n")
    order = ">" if lines[5].split()[2:3] == [_BIG_ENDIAN] else "<"
    try:
        body = "\n".join(_Unpacker(content, header.end(), order).lines())
    except struct.error:
        raise InvalidRequest("the binary .nl file is cut short", "/file") from None
    return "g" + header[0][1:].decode(errors="replace") + body


class _Unpacker:
    def __init__(self, content: bytes, position: int, order: str) -> None:
        self.content, self.position, self.order = content, position, order

    def take(self, codes: str) -> tuple[Any, ...]:
        values = struct.unpack_from(self.order + codes, self.content, self.position)
        self.position += struct.calcsize(self.order + codes)
        return values

    def lines(self) -> Iterator[str]:
        """Ends at the first item that is not supported, which the reader of the text then names."""
        while self.position < len(self.content):
            letter = chr(self.take("B")[0])
            if letter in _RANGE_FIELDS:
                yield _line(letter + " ", self.take(_RANGE_FIELDS[letter]))
            elif letter in "FLfh":
                yield letter
                return
            elif letter not in _FIELDS:
                raise InvalidRequest(f"the binary .nl file is damaged at byte {self.position - 1}", "/file")
            else:
                fields = self.take(_FIELDS[letter])
                yield _line(letter, fields) + (f" {self._name()}" if letter == "S" else "")
                if letter == "o" and not is_known(fields[0]):
                    return
                yield from self._following(letter, fields)

    def _name(self) -> str:
        return self.take(f"{max(0, self.take('i')[0])}s")[0].decode(errors="replace").replace("\n", " ")

    def _following(self, letter: str, fields: tuple[Any, ...]) -> Iterator[str]:
        if letter == "o" and is_of_several(fields[0]):
            yield _line("", self.take("i"))
        elif letter in _COUNT_AT:
            codes = "i" if letter == "k" else "ii" if letter == "S" and not fields[0] & _REAL_SUFFIX else "id"
            for _ in range(fields[_COUNT_AT[letter]]):
                yield _line("", self.take(codes))


def _line(opening: str, fields: tuple[Any, ...]) -> str:
    return opening + " ".join(map(repr, fields))
