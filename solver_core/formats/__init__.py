"""Problem files. The content decides the format, since names are often wrong."""

import gzip
import io
import re
import zlib
from typing import Any

from solver_core.errors import InvalidRequest
from solver_core.formats.ampl import is_nl, read_nl
from solver_core.formats.ampl_binary import is_binary_nl
from solver_core.formats.poema import is_poema, read_poema
from solver_core.formats.sdpa import is_sdpa, read_sdpa
from solver_core.formats.sedumi import read_sedumi
from solver_core.formats.text import decode, read_json
from solver_core.limits import Limits

# An SDPA file may open with a brace too, before a number. JSON with a stray first line should still be told it is JSON.
_JSON_OPENING = re.compile(r'^\[|^\{(?!\s*[0-9])|"problem"\s*:|“problem”')
_UNKNOWN_FORMAT = (
    "the file is in no format that is known: request JSON, SDPA (.dat-s), SeDuMi (.mat), AMPL (.nl) or POEMA. "
    'A polynomial goes into JSON, as in {"problem": {"kind": "minimize", "objective": "x^4 - x"}}'
)


def gunzip(content: bytes, limits: Limits) -> bytes:
    """Plain content comes back as it is."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.max_body_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InvalidRequest(f"the gzip data is corrupt or cut short: {error}") from None
    limits.require("max_body_bytes", len(content), "the content is too large")
    return content


def read_file(content: bytes, limits: Limits | None = None) -> Any:
    """The request document in a JSON, POEMA, SDPA, SeDuMi or AMPL file, plain or gzipped."""
    limits = limits or Limits()
    content = gunzip(content, limits)
    if content.startswith(b"MATLAB") or content[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return {"problem": read_sedumi(content, limits)}
    if is_binary_nl(content):
        return read_nl(content, limits).request
    # Only comments of an SDPA file can hold anything but ASCII, so their encoding does not matter.
    text = decode(content, errors="replace")
    opening = text[:4096].lstrip()
    if not text.strip():
        raise InvalidRequest("the file is empty", "/file")
    if _JSON_OPENING.search(opening):
        document = read_json(content)
        return read_poema(document, limits) if is_poema(document) else document
    if is_nl(opening):
        return read_nl(text, limits).request
    if not is_sdpa(text):
        raise InvalidRequest(_UNKNOWN_FORMAT, "/file")
    return {"problem": read_sdpa(text, limits)}
