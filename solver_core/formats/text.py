"""Bytes to text and JSON, however an editor saved them."""

import codecs
import contextlib
import json
import re
import unicodedata
from typing import Any

import orjson

from solver_core.errors import InvalidRequest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CAUSES = {
    r"//|/\*|#": "JSON allows no comment; remove it",
    "[“”„‘’«»]": 'these are typographic (smart) quotes; use straight ones, "',
    "'": "JSON takes double quotes, not single ones",
    "(True|False|None)\\b": "JSON writes true, false and null",
    r"\\(?!u)": "a backslash in text must be doubled",
    "[−–]": "this is a typographic minus sign; use -",
    r"\.[0-9]": "a number needs a digit before its point, as in 0.5",
}
_LONG_INTEGER = re.compile(rb"[\[,:]\s?-?[0-9]{19}")


def decode(content: bytes, errors: str = "strict") -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        # Every format read here starts with an ASCII character, which shows UTF-16 by its zero byte.
        encoding = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
    try:
        return content.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InvalidRequest(f"line {line} is not valid {error.encoding.upper()}; save the text as UTF-8") from None


def _key_count(document: Any) -> int:
    """Lists that start with a number or text are passed over, so this may count too few."""
    count, waiting = 0, [document]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            count += len(value)
            waiting += value.values()
        elif isinstance(value, list) and value and isinstance(value[0], dict | list):
            waiting += value
    return count


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InvalidRequest(f"the key {key[:60]!r} is given twice in one object; join the two into one")
        document[key] = value
    return document


def _cause(error: json.JSONDecodeError) -> str:
    """What an editor, a word processor or another language left there."""
    before, rest = error.doc[max(0, error.pos - 1000) : error.pos].rstrip(), error.doc[error.pos : error.pos + 1000]
    if before.endswith(",") and rest.startswith(("}", "]")):
        return f"remove the comma before {rest[0]}, since JSON allows no trailing comma"
    if rest and not rest[0].isascii() and unicodedata.category(rest[0]) in ("Zs", "Cf"):
        return f"this is a {unicodedata.name(rest[0], 'hidden character').lower()}; replace it with a plain space"
    return next((cause for opening, cause in _CAUSES.items() if re.match(opening, rest)), None) or (
        "a name needs double quotes" if "property name" in error.msg and rest[:1].isalpha() else error.msg
    )


def read_json(content: bytes) -> Any:
    with contextlib.suppress(orjson.JSONDecodeError):
        document = orjson.loads(content)
        # The fast parser keeps the last of two equal keys, and rounds long integers. With a colon for each key and no
        # more, none was repeated.
        if _key_count(document) == content.count(b":") and not _LONG_INTEGER.search(content):
            return document
    text = decode(content)
    try:
        # The standard parser lets NaN through, so that validation can point at it.
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InvalidRequest:
        raise
    except json.JSONDecodeError as error:
        raise InvalidRequest(f"invalid JSON at line {error.lineno}, column {error.colno}: {_cause(error)}") from None
    except RecursionError:
        raise InvalidRequest("the JSON is nested past the limit of its parser", limit="max_nesting") from None
    except ValueError:
        raise InvalidRequest("a number in the JSON has digits past the limit max_digits", limit="max_digits") from None
