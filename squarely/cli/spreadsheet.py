"""Reads a CSV table as spreadsheets save it, in any locale."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from solver_core import errors
from solver_core.formats.text import decode
from squarely.errors import InvalidRequest

DELIMITERS = ",;\t|"
# The header is sought among so many rows, since a title or notes may stand above it.
MOST_TITLE_ROWS = 30
_INVISIBLE = "\ufeff\u00ad\u200b\u200e\u200f\u2060\u202a\u202b\u202c"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMBER = re.compile(r"([-+]?) ?([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]{1,4})? ?(%?)")
# Such as 1,234: a fraction, or more than a thousand.
_IN_DOUBT = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_TOTAL = re.compile("(grand )?(totals?|totale|totaal|sum|summe|suma|somme|gesamt):?", re.IGNORECASE)
MARKS = {"point": ".", "comma": ","}


class Table(NamedTuple):
    header: list[str]
    # The cells, by the number of their line.
    rows: dict[int, list[str]]
    delimiter: str


def read_table(content: bytes, is_wanted: Callable[[str], bool]) -> Table | None:
    """The header is the row that names the most wanted columns. None if no row names any."""
    if content.startswith(_WORKBOOKS):
        raise InvalidRequest("the table is a workbook; save it as CSV")
    try:
        text = decode(content)
    except errors.InvalidRequest:
        text = content.decode("cp1252", "replace")
    text, best, most = text.rstrip("\x1a\0"), None, (0, 0)
    for delimiter in DELIMITERS:
        rows = _rows(text, delimiter)
        for line in list(rows)[:MOST_TITLE_ROWS]:
            merit = sum(map(is_wanted, rows[line])), sum(map(bool, rows[line]))
            if merit[0] and merit > most:
                below = {k: cells for k, cells in rows.items() if k > line and cells != rows[line]}
                best, most = Table(rows[line], below, delimiter), merit
    return best and _squared(best)


def _rows(text: str, delimiter: str) -> dict[int, list[str]]:
    reader, rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True), {}
    try:
        for cells in reader:
            cells = list(map(_cleaned, cells))
            is_comment = cells and re.match("#( |$)", cells[0]) and cells[0] != "#"
            if any(cells) and not is_comment:
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise InvalidRequest(f"line {reader.line_num} of the table is not CSV: {error}") from None
    return rows


def _cleaned(cell: str) -> str:
    """Without odd spaces and marks of direction, and without the marks that make a spreadsheet keep a cell as text."""
    cell = "".join(" " if c.isspace() else c for c in cell if c not in _INVISIBLE).strip()
    return re.sub(r"""^="(.*)"$|^'(?=[-+=@0-9])(.*)""", lambda match: match[1] or match[2] or "", cell)


def _squared(table: Table) -> Table:
    """Each row gets as many cells as the header has."""
    width = len(table.header)
    if width == 1 and table.delimiter == ",":
        # One column has no delimiter, so a comma in it is part of a number.
        return Table(table.header, {line: [",".join(cells)] for line, cells in table.rows.items()}, "")
    for line, cells in table.rows.items():
        if any(cells[width:]):
            raise InvalidRequest(
                f"line {line} of the table has more cells than its header; put a number with a comma in quotes"
            )
    return table._replace(rows={line: (cells + [""] * width)[:width] for line, cells in table.rows.items()})


def line_of_totals(table: Table) -> int | None:
    last = max(table.rows, default=None)
    return last if last and len(table.rows) > 1 and any(map(_TOTAL.fullmatch, table.rows[last])) else None


def _parts(cell: str) -> re.Match[str] | None:
    plain = "".join(str(unicodedata.decimal(c)) if c.isdecimal() else c for c in cell).translate(
        str.maketrans("−–－．’", "---.'")
    )
    # Some accounting programs put the minus sign last.
    return _NUMBER.fullmatch(re.sub("^([0-9].*)-$", r"-\1", plain))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """As the cells show it. Refuses a table in which it matters and is not shown."""
    shown, in_doubt = dict[str, str](), []
    for cell in cells:
        if (parts := _parts(cell)) and (marks := re.findall("[.,]", parts[2])):
            if _IN_DOUBT.fullmatch(parts[2]) and not parts[3]:
                in_doubt.append(cell)
            elif marks.count(marks[-1]) == 1:
                shown.setdefault(marks[-1], cell)
    if len(shown) > 1:
        raise InvalidRequest(f"the table has decimal points and commas, in {shown['.']!r} and {shown[',']!r}; use one")
    # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    if not shown and (in_doubt := [cell for cell in in_doubt if "," in cell or delimiter == ";"]):
        raise InvalidRequest(
            f"{in_doubt[0]!r} in the table could be a fraction or thousands; pass --decimal-mark point or comma"
        )
    return next(iter(shown), ".")


def number_in(cell: str, mark: str) -> str | None:
    """The cell's number as exact decimal text, if it holds one."""
    if not (parts := _parts(cell)):
        return None
    sign, digits, exponent, percent = parts.groups()
    whole, _, fraction = digits.partition(mark)
    is_grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:[.,' ][0-9]{2,3})*[.,' ][0-9]{3}", whole)
    whole = re.sub("[.,' ]", "", whole) if is_grouped else whole
    if not re.fullmatch("[0-9]+", whole + fraction):
        return None
    power = int((exponent or "e0")[1:]) - 2 * bool(percent)
    return str(Decimal(f"{sign}{whole or 0}.{fraction}e{power}")).replace("E+", "e").replace("E", "e")
