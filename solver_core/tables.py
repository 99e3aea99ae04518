"""Many results as a table, for a spreadsheet or a terminal."""

import csv
import io
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from solver_core.printable import printable
from solver_core.schema.result import FIGURES

ALWAYS, WHERE_USED = ("name", "state", "status", "objective"), ("seconds", "error", "id")
# A spreadsheet runs text that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")
# A terminal gets no more than these.
SHOWN_DIGITS, SHOWN_CHARACTERS = 7, 60


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Each of a row's `inputs` and `numbers` has a column of its own."""
    columns = {name: [row.get(name) for row in rows] for name in (*ALWAYS, *FIGURES)}
    for group, suffix in (("inputs", "given"), ("numbers", "value")):
        for name in dict.fromkeys(name for row in rows for name in row.get(group) or ()):
            title = f"{name} ({suffix})" if name in (*columns, *WHERE_USED) else name
            columns[title] = [(row.get(group) or {}).get(name) for row in rows]
    columns |= {name: [row.get(name) for row in rows] for name in WHERE_USED}
    return {name: cells for name, cells in columns.items() if name in ALWAYS or any(c is not None for c in cells)}


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, str):
        return value
    is_formula = value[:1] in ("\t", "\r", "\n") or unicodedata.normalize("NFKC", value).lstrip().startswith(
        FORMULA_STARTS
    )
    return "'" * is_formula + value


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """All text is quoted, so that a program that splits at semicolons finds no formula inside a name either."""
    columns, text = columns_of(rows), io.StringIO()
    csv.writer(text).writerow(map(_cell, columns))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        map(_cell, row) for row in zip(*columns.values(), strict=True)
    )
    return text.getvalue()


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{SHOWN_DIGITS}g}"
    text = printable("" if value is None else str(value))
    return text if len(text) <= SHOWN_CHARACTERS else text[: SHOWN_CHARACTERS - 1] + "…"


def as_text(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = columns_of([{**row, "inputs": None} for row in rows])
    columns["name"] = [name or k for k, name in enumerate(columns["name"], 1)]
    left_out = ["id", "state"] if set(columns["state"]) == {"finished"} else ["id"]
    left_out += ["lower_bound", "upper_bound"] if all(columns.get("tight", [False])) else []
    texts = [[name, *map(_shown, cells)] for name, cells in columns.items() if name not in left_out]
    texts = [cells for cells in texts if any(cells[1:])]
    widths = [max(map(len, cells)) for cells in texts]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*texts, strict=True))
