"""Bytes to text and JSON, however an editor saved them."""

import codecs
import json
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


def read_json(content: bytes) -> Any:
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError:
        text = decode(content)
    try:
        # The standard parser lets NaN through, so that validation can point at it.
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InvalidRequest(f"invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InvalidRequest("the JSON is nested past the limit of its parser", limit="max_nesting") from None
    except ValueError:
        raise InvalidRequest("a number in the JSON has digits past the limit max_digits", limit="max_digits") from None
