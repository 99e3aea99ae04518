"""Many results as a table for a spreadsheet."""

import csv
import io
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from solver_core.schema.result import FIGURES

ALWAYS, WHERE_USED = ("name", "state", "status", "objective"), ("seconds", "error", "id")
# A spreadsheet runs text that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Each of a row's `numbers` has a column of its own."""
    numbers = dict.fromkeys(name for row in rows for name in row.get("numbers") or ())
    columns = {name: [row.get(name) for row in rows] for name in (*ALWAYS, *FIGURES)}
    for name in numbers:
        title = f"{name} (value)" if name in (*ALWAYS, *FIGURES, *WHERE_USED) else name
        columns[title] = [(row.get("numbers") or {}).get(name) for row in rows]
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
    text.write(",".join(f'"{name}"' if "," in name else name for name in columns) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        map(_cell, row) for row in zip(*columns.values(), strict=True)
    )
    return text.getvalue()
