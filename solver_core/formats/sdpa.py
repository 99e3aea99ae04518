"""SDPA sparse files, read as: max tr(F0 Y), tr(Fi Y) = ci, Y PSD."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from solver_core.arrays import Array
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem
from solver_core.errors import InvalidRequest
from solver_core.limits import BYTES_PER_COMPACT_ENTRY, Limits

_PUNCTUATION = str.maketrans(dict.fromkeys(",{}();\x1a", " ") | {"−": "-"})
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
# Sections that mixed-integer solvers add. They look like comments, but change the problem.
_EXTENSION = re.compile(r"\*(INTEGER|RANK1)\*?", re.IGNORECASE)
_COMMENT = re.compile(r'["*#%=]')


def _refuse(line: int, detail: str) -> InvalidRequest:
    return InvalidRequest(f"SDPA line {line}: {detail}", "/file")


def _number(token: str) -> float | None:
    """Fortran writes 1.0D+00, and 1.0-100 when the exponent needs three digits."""
    match = _NUMBER.fullmatch(token)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if section := _EXTENSION.fullmatch(line.strip()):
            meaning = "integer variables" if section[1].upper() == "INTEGER" else "constraints on rank"
            raise _refuse(number, f"the section *{section[1]} declares {meaning}, which are not supported")
        if tokens := _COMMENT.split(line, maxsplit=1)[0].translate(_PUNCTUATION).split():
            yield number, tokens


def is_sdpa(text: str) -> bool:
    """After its comments, it opens with a number, which only a label may follow. A file of comments is cut short."""
    first = next(_lines(text), (0, ["0"]))[1]
    return _number(first[0]) is not None and not any(re.search(r"^[-+/]$|\^", token) for token in first)


def _header(lines: Iterator[tuple[int, list[str]]], count: int, what: str) -> tuple[int, list[float]]:
    """`count` numbers, over as many lines as they take. Words may follow the last of them."""
    values: list[float] = []
    line = 0
    while len(values) < count:
        line, tokens = next(lines, (line, []))
        if not tokens:
            raise InvalidRequest(f"the SDPA file ends before {what} is complete", "/file")
        for token in tokens:
            value = _number(token)
            if len(values) == count:
                if value is not None:
                    raise _refuse(line, f"{what} should have {count} number(s), but more follow")
                break
            if value is None:
                raise _refuse(line, f"expected a finite number for {what}, found {token[:40]!r}")
            values.append(value)
    return line, values


def _whole_header(lines: Iterator[tuple[int, list[str]]], count: int, what: str, least: float) -> list[int]:
    line, values = _header(lines, count, what)
    if any(value != int(value) or value == 0 or value < least for value in values):
        raise _refuse(line, f"{what} must be whole and {'positive' if least > 0 else 'not zero'}")
    return [int(value) for value in values]


def read_sdpa(text: str, limits: Limits) -> dict[str, Any]:
    """The `conic` problem of a request. Diagonal blocks come first, as non-negative entries."""
    lines = _lines(text)
    (rows,) = _whole_header(lines, 1, "the number of constraints", 1)
    (count,) = _whole_header(lines, 1, "the number of blocks", 1)
    limits.require(
        "max_dimension", max(rows, count), "the SDPA header declares too many constraints or blocks", "/file"
    )
    sizes = _whole_header(lines, count, "the list of block sizes", -math.inf)
    lengths = [-size if size < 0 else size * (size + 1) // 2 for size in sizes]
    limits.require("max_dimension", sum(lengths), "the SDPA blocks are too large", "/file")
    limits.require_memory(BYTES_PER_COMPACT_ENTRY * (sum(lengths) + rows))
    b = _header(lines, rows, "the objective vector")[1]
    starts, columns = [0] * count, 0
    for block in sorted(range(count), key=lambda k: sizes[k] > 0):
        starts[block], columns = columns, columns + lengths[block]

    entries: dict[tuple[int, int], tuple[float, int, bool]] = {}
    for line, tokens in lines:
        matrix, block, i, j, value = _entry(line, tokens, rows, sizes)
        low, high, size = min(i, j), max(i, j), sizes[block]
        column = starts[block] + (low if size < 0 else low * size - low * (low - 1) // 2 + high - low)
        entry = value * (1 if i == j else math.sqrt(2)), line, i > j
        earlier = entries.setdefault((matrix, column), entry)
        # Some writers list both triangles. Any other repeat could mean a sum or a replacement.
        if earlier[1] != line and (earlier[0] != entry[0] or earlier[2] == entry[2]):
            raise _refuse(line, f"this entry was already given on line {earlier[1]}")
    if not entries:
        raise InvalidRequest("the SDPA file ends before its first matrix entry", "/file")
    c = [0.0] * columns
    a: dict[str, Any] = {"shape": [rows, columns], "rows": [], "cols": [], "values": []}
    for (matrix, column), (value, _, _) in entries.items():
        if matrix == 0:
            c[column] = value
        else:
            a["rows"].append(matrix - 1)
            a["cols"].append(column)
            a["values"].append(value)
    cones = {"l": sum(-size for size in sizes if size < 0), "s": [size for size in sizes if size > 0]}
    return {"kind": "conic", "sense": "maximize", "packing": "svec", "A": a, "b": b, "c": c, "cones": cones}


def _entry(line: int, tokens: list[str], rows: int, sizes: list[int]) -> tuple[int, int, int, int, float]:
    if len(tokens) < 5 or (len(tokens) > 5 and _number(tokens[5]) is not None):
        raise _refuse(line, f"an entry is 'matrix block row column value', but this line has {len(tokens)} fields")
    numbers = []
    for token in tokens[:5]:
        if (number := _number(token)) is None:
            raise _refuse(line, f"{token[:40]!r} is not a finite number")
        numbers.append(number)
    matrix, block, i, j = indices = [int(number) for number in numbers[:4]]
    if indices != numbers[:4]:
        raise _refuse(line, "the matrix, block, row and column must be whole numbers")
    if not 0 <= matrix <= rows:
        raise _refuse(line, f"matrix {tokens[0][:40]} is out of range: the file declares {rows}")
    if not 1 <= block <= len(sizes):
        raise _refuse(line, f"block {tokens[1][:40]} is out of range: the file declares {len(sizes)}")
    size = sizes[block - 1]
    if not (1 <= i <= abs(size) and 1 <= j <= abs(size)):
        raise _refuse(line, f"entry ({tokens[2][:40]}, {tokens[3][:40]}) is outside block {block}, of size {abs(size)}")
    if size < 0 and i != j:
        raise _refuse(line, f"block {block} is diagonal, but the entry ({i}, {j}) is not")
    return matrix, block - 1, i - 1, j - 1, numbers[4]


def write_sdpa(problem: ConicProblem) -> str:
    """SDPA has only PSD blocks and always maximises.

    A free entry becomes a difference of two non-negative ones, and a second-order cone the image of a PSD block Y
    under (tr Y, 2 Y[0, 1:]). A constant in the objective becomes one more entry, fixed at 1.
    """
    if not problem.is_linear_and_symmetric:
        raise InvalidRequest("an SDPA file holds no quadratic objective, and no exponential or power cone: use JSON")
    cones, sign = problem.cones, -1.0 if problem.objective_scale > 0 else 1.0
    filled = np.flatnonzero((np.diff(problem.a.indptr) > 0) | (problem.b != 0))
    data = scipy.sparse.vstack(
        [scipy.sparse.csr_array([sign * problem.objective_scale * problem.c]), problem.a[filled]]
    )
    b, linear = problem.b[filled].tolist(), cones.free + cones.nonnegative
    has_constant = problem.objective_offset != 0 or not b
    diagonal_size = linear + cones.free + has_constant
    sizes = [-diagonal_size] if diagonal_size else []
    # Where each column goes: (column, block, row, column in the block, factor).
    first, second = np.arange(linear), np.arange(cones.free)
    targets = [_targets(first, 1, first, first, 1.0), _targets(second, 1, linear + second, linear + second, -1.0)]
    start = linear
    for size in cones.second_order:
        sizes.append(size)
        every = np.arange(size)
        targets += [
            _targets(start, len(sizes), every, every, 1.0),
            _targets(start + every[1:], len(sizes), 0, every[1:], 1.0),
        ]
        start += size
    for order in cones.psd:
        sizes.append(order)
        table = packing(order)
        targets.append(
            _targets(start + np.arange(len(table.rows)), len(sizes), table.rows, table.cols, 1 / table.weights)
        )
        start += len(table.rows)
    places = np.concatenate(targets)
    spread = scipy.sparse.csr_array(
        (places[:, 4], (places[:, 0].astype(int), np.arange(len(places)))), (start, len(places))
    )
    moved = (data @ spread).tocoo()
    where = places[moved.col, 1:4].astype(int) + np.array([0, 1, 1])
    entries = [
        f"{matrix} {block} {i} {j} {value!r}"
        for matrix, (block, i, j), value in zip(moved.row.tolist(), where.tolist(), moved.data.tolist(), strict=True)
    ]
    if has_constant:
        b.append(1.0)
        corner = f"1 {diagonal_size} {diagonal_size}"
        entries += [f"0 {corner} {sign * problem.objective_offset!r}", f"{len(b)} {corner} 1.0"]
    note = f'"Exported by Squarely. The optimum is {"minus " if sign < 0 else ""}the objective of the job.'
    header = [note, str(len(b)), str(len(sizes)), " ".join(map(str, sizes)), " ".join(map(repr, b))]
    return "\n".join([*header, *entries]) + "\n"


def _targets(*fields: Array | float) -> Array:
    return np.column_stack(np.broadcast_arrays(*fields)).astype(float)
