"""Fills a request in from each row of a table.

A column gives a name in the problem its value, as `k` or `{k}`. Or it sets one of the request's own fields or options.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from solver_core.schema.request import Options
from solver_core.schema.validation import KINDS
from squarely.cli.spreadsheet import MARKS, Table, decimal_mark, line_of_totals, number_in, read_table
from squarely.errors import InvalidRequest

# A number is matched too, so that the e of 1e5 is not taken for a name.
_TOKEN = re.compile(r"[0-9.]+(?:[eE][-+]?[0-9]+)?|\$?(?<![_^}\w])\{([^\W\d]\w*)\}|(?<![\\_])(?<!_\{)([^\W\d]\w*)")
_FREE_NAME = re.compile(r"(?<![\w.])(?!(?:pi|π)\b)[^\W\d]\w*\b(?!\s*\()")
# Dates, times, an accountant's negative numbers, and words: none is read as arithmetic.
_NOT_ARITHMETIC = re.compile(r"[0-9]+([-/.])[0-9]+\1[0-9]+.*|\([0-9.,]+\)|[^0-9]*|.*[^-+*/^().\w ].*")
_LABELS = ("kind", "type", "time", "sense", "packing")
_OF_THE_REQUEST = ("name", "priority")


class Row(NamedTuple):
    line: int
    request: dict[str, Any]
    # What the row gave, by column.
    values: dict[str, Any]


class Template:
    def __init__(self, request: dict[str, Any]) -> None:
        self.request, self.problem = request, request.get("problem")
        if not isinstance(self.problem, dict) or str(self.problem.get("kind")) not in KINDS:
            raise InvalidRequest("a template must be a request, with a `problem` that has a `kind`")
        self.fields = set(KINDS[self.problem["kind"]].model_fields) - {"kind"}
        tokens = [token for text in _texts(self.problem) for token in _TOKEN.finditer(text)]
        self.names = {token[1] or token[2] for token in tokens} - {None}
        # LaTeX and sets have braces of their own.
        self.in_braces = {token[1] for token in tokens if token[1] and not re.search(r"\\| in ", token.string)}

    def setting(self, column: str) -> str | None:
        """The field or option that a column sets, if it is no name in the problem."""
        key = re.sub("[- ]", "_", column.lower())
        is_setting = key in (*_OF_THE_REQUEST, *self.fields, *Options.model_fields)
        return key if is_setting and column not in self.names else None

    def uses(self, column: str) -> bool:
        return column in self.names or self.setting(column) is not None

    def may_use(self, column: str) -> bool:
        return self.uses(column) or column.lower() in self.names

    def filled(self, values: dict[str, str], settings: dict[str, Any]) -> dict[str, Any]:
        request = self.request | {"problem": _with_values(self.problem, values)}
        request["name"] = ", ".join(f"{name} = {value}" for name, value in (values | settings).items())[:500]
        for key, value in settings.items():
            if key in _OF_THE_REQUEST:
                request[key] = value
            elif key in self.fields:
                request["problem"][key] = _with_values(value, values)
            else:
                request["options"] = {**request.get("options", {}), key: value}
        return request


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from (text for key, item in value.items() if key not in _LABELS for text in _texts(item))
    elif isinstance(value, list):
        yield from (text for item in value for text in _texts(item))


def _with_values(value: Any, values: dict[str, str], key: str = "") -> Any:
    if isinstance(value, dict):
        return {k: item if k in _LABELS else _with_values(item, values, k) for k, item in value.items()}
    if isinstance(value, list):
        # A name that has a value is a variable no longer.
        return [_with_values(item, values) for item in value if not (key == "variables" and str(item) in values)]
    if not isinstance(value, str):
        return value
    if (whole := _TOKEN.fullmatch(value.strip())) and (name := whole[1] or whole[2]) in values:
        return _as_json(values[name])
    return _TOKEN.sub(lambda t: f"({values[name]})" if (name := t[1] or t[2]) in values else t[0], value)


def _as_json(text: str) -> Any:
    """A number where JSON holds it exactly, since some fields take no text."""
    if re.fullmatch(r"-?[0-9]{1,15}(\.0*)?", text):
        return int(float(text))
    return float(text) if re.fullmatch(r"-?[0-9.]{1,16}(e-?[0-9]{1,2})?", text) else text


def _columns(template: Template, table: Table, warn: Callable[[str], None]) -> dict[str, int]:
    """Where a header spells some names as the problem does, a column in another case may be about something else."""
    used: dict[str, int] = {}
    for k, column in enumerate(table.header):
        alike = [name for name in template.names - set(table.header) if name.lower() == column.lower()]
        if len(alike) == 1 and template.names.isdisjoint(table.header):
            column = alike[0]
        if column in used:
            raise InvalidRequest(f"the table has two columns named {column!r}")
        if template.uses(column):
            used[column] = k
        elif alike:
            raise InvalidRequest(
                f"the table's column {column!r} is written {alike[0]!r} in the problem; make them agree"
            )
        elif column:
            warn(f"the column {column[:60]!r} is not used: the problem has no such name, field or option")
    if missing := sorted(template.in_braces - set(used)):
        raise InvalidRequest(f"the table has no column {missing[0]!r}, which the template asks for")
    return used


def _value(cell: str, mark: str, where: str) -> str:
    if (number := number_in(cell, mark)) is not None:
        return number
    if cell not in ("pi", "-pi", "π") and (_NOT_ARITHMETIC.fullmatch(cell) or _FREE_NAME.search(cell)):
        found = f"holds {cell[:60]!r}" if cell else "is empty"
        raise InvalidRequest(f"{where} {found}; it needs a number, or a constant such as 1/3 or sqrt(2)")
    return cell


def _setting(key: str, cell: str, mark: str) -> Any:
    if key == "name":
        return cell
    number = number_in(cell, mark)
    return {"true": True, "false": False}.get(cell.lower(), cell) if number is None else _as_json(number)


def filled_from(template: Template, content: bytes, mark_name: str | None, warn: Callable[[str], None]) -> list[Row]:
    if mark_name not in (None, *MARKS):
        raise InvalidRequest("--decimal-mark must be point or comma")
    if (table := read_table(content, template.may_use)) is None:
        names = ", ".join(sorted(template.names)[:12])
        raise InvalidRequest(f"the table needs a header that names a field, an option, or one of: {names}")
    if not table.rows:
        raise InvalidRequest("the table has no rows below its header")
    if totals := line_of_totals(table):
        warn(f"line {totals} of the table holds totals, and is left out")
        del table.rows[totals]
    columns = _columns(template, table, warn)
    numeric = [k for column, k in columns.items() if template.setting(column) != "name"]
    cells = (row[k] for row in table.rows.values() for k in numeric)
    mark, rows = MARKS[mark_name] if mark_name else decimal_mark(cells, table.delimiter), []
    for line, row in table.rows.items():
        values, settings = {}, {}
        for column, k in columns.items():
            if (key := template.setting(column)) is None:
                values[column] = _value(row[k], mark, f"line {line} of the table, in the column {column!r},")
            elif row[k]:
                settings[key] = _setting(key, row[k], mark)
        given = {name: _as_json(value) for name, value in values.items()} | settings
        rows.append(Row(line, template.filled(values, settings), {k: v for k, v in given.items() if k != "name"}))
    return rows
