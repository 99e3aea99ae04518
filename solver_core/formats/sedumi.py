"""SeDuMi problems saved from MATLAB or Octave: `A` or `At`, `b`, `c` and the struct `K`."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse
from solver_core.conic.user_data import column_count
from solver_core.errors import InvalidRequest
from solver_core.limits import BYTES_PER_COMPACT_ENTRY, Limits
from solver_core.schema.request import ConeSizes

_HEADER_BYTES, _MATRIX, _COMPRESSED, _SPARSE_CLASS = 128, 14, 15, 5
_VARIABLES = ("A", "At", "b", "c", "C", "K")


def _refuse(detail: str) -> InvalidRequest:
    return InvalidRequest(f"SeDuMi file: {detail}", "/file")


def read_sedumi(content: bytes, limits: Limits) -> dict[str, Any]:
    """The `conic` problem of a request."""
    variables = _load(content, limits)
    if "b" not in variables:
        raise _refuse("the variable b is missing")
    cost_name = next((name for name in ("c", "C") if name in variables), None)
    b, c = _vector(variables, "b", limits), _vector(variables, cost_name, limits) if cost_name else np.zeros(0)
    sides = _sides(variables, limits)
    if "K" in variables and variables["K"].size:
        cones = _cones(variables["K"])
    else:
        # As in SeDuMi, with no K every entry is non-negative.
        cones = ConeSizes.model_construct(
            l=len(c) if len(c) > 1 else _other_side(sides, len(b), 1), q=[], r=[], s=[], f=0
        )
    columns = column_count(cones, packed=False)
    limits.require("max_dimension", columns, f"K describes {columns} entries", "/file")
    limits.require_memory(BYTES_PER_COMPACT_ENTRY * column_count(cones, packed=True))
    b = np.zeros(_other_side(sides, columns, 0)) if len(b) <= 1 and not b.any() else b
    # SeDuMi takes a zero or empty c for a feasibility problem.
    c = np.zeros(columns) if len(c) <= 1 and not c.any() else c
    if len(c) != columns:
        raise _refuse(f"the variable c has {len(c)} entries, but K describes {columns}")
    a = _constraint_matrix(variables, (len(b), columns), limits).tocoo()
    matrix = {"shape": list(a.shape), "rows": a.row.tolist(), "cols": a.col.tolist(), "values": a.data.tolist()}
    return {"kind": "conic", "A": matrix, "b": b.tolist(), "c": c.tolist(), "cones": cones.model_dump()}


def _sides(variables: dict[str, Any], limits: Limits) -> tuple[int, int]:
    """The rows and columns that the name of the constraint matrix suggests."""
    if "A" in variables:
        return _matrix(variables["A"], "A", limits).shape
    if "At" in variables:
        return _matrix(variables["At"], "At", limits).shape[::-1]
    raise _refuse("it has neither the variable A nor At")


def _other_side(sides: tuple[int, int], known: int, wanted: int) -> int:
    """Side `wanted`, unless only the transposed matrix has the known length on its other side."""
    return sides[1 - wanted] if sides[wanted] == known != sides[1 - wanted] else sides[wanted]


def _load(content: bytes, limits: Limits) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise _refuse("version 7.3 files are HDF5, which is not read; use save(..., '-v7')")
    try:
        _bound_sizes(content, limits)
        return dict(scipy.io.loadmat(io.BytesIO(content), variable_names=_VARIABLES))
    except (InvalidRequest, MemoryError):
        raise
    except Exception as error:  # SciPy raises a dozen types for a damaged file.
        raise _refuse(f"the file is corrupt or cut short ({type(error).__name__}: {str(error)[:100]})") from None


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the data of each element."""
    position = 0
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, position)
        if kind >> 16:  # A small element has its length in the tag's first word, and its data in the second.
            yield kind & 0xFFFF, content[position + 4 : position + 4 + min(4, kind >> 16)]
            length = 0
        else:
            yield kind, content[position + 8 : position + 8 + length]
        position += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _bound_sizes(content: bytes, limits: Limits) -> None:
    """SciPy would decompress without bound, and believe any size that a damaged header declares."""
    order, total = "<" if content[126:128] == b"IM" else ">", 0
    for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            expanded = zlib.decompressobj().decompress(data, limits.max_body_bytes + 1 - total)
            total += len(expanded)
            limits.require("max_body_bytes", total, "the file is too large once decompressed", "/file")
            kind, data = next(_elements(memoryview(expanded), order))
        parts = list(islice(_elements(data, order), 3))
        name = bytes(parts[2][1]).decode("latin-1") if len(parts) == 3 else ""
        if kind == _MATRIX and name in _VARIABLES and not _is_plausible(data, order):
            raise _refuse(f"the variable {name} is corrupt: it declares more entries than it holds")


def _is_plausible(matrix: memoryview, order: str) -> bool:
    parts = list(_elements(matrix, order))
    if len(parts) < 2:
        return True
    is_sparse = struct.unpack_from(f"{order}I", parts[0][1])[0] & 0xFF == _SPARSE_CLASS
    entries = math.prod(np.frombuffer(parts[1][1], f"{order}u4")[:32].tolist())
    return (is_sparse or entries <= len(matrix)) and all(
        _is_plausible(data, order) for kind, data in parts if kind == _MATRIX
    )


def _matrix(value: Any, name: str, limits: Limits) -> Sparse:
    if value.dtype.kind not in "fiub" or value.ndim != 2:
        raise _refuse(f"the variable {name} is not a real matrix")
    limits.require("max_dimension", max(value.shape), f"the variable {name} is too large", "/file")
    if scipy.sparse.issparse(value):
        try:
            value = value.tocsc()
            value.check_format(full_check=True)
        except ValueError:
            raise _refuse(f"the variable {name} is corrupt") from None
    matrix = scipy.sparse.coo_array(value.astype(float))
    if not np.isfinite(matrix.data).all():
        raise _refuse(f"the variable {name} holds NaN or Inf")
    return matrix


def _vector(variables: dict[str, Any], name: str, limits: Limits) -> Array:
    matrix = _matrix(variables[name], name, limits)
    if min(matrix.shape) > 1:
        raise _refuse(f"the variable {name} is {matrix.shape[0]} by {matrix.shape[1]}, not a vector")
    return np.asarray(matrix.toarray()).ravel()


def _constraint_matrix(variables: dict[str, Any], shape: tuple[int, int], limits: Limits) -> Sparse:
    """As in SeDuMi, either name may hold either orientation."""
    found = {name: _matrix(variables[name], name, limits) for name in ("A", "At") if name in variables}
    fitting = []
    for name, matrix in found.items():
        orientations = (matrix.T, matrix) if name == "At" else (matrix, matrix.T)
        fitting += [m.tocsr() for m in orientations if m.shape == shape][:1]
    if not fitting:
        name, matrix = next(iter(found.items()))
        raise _refuse(f"the variable {name} has shape {matrix.shape}, but b and K need {shape} or its transpose")
    if len(fitting) == 2 and (fitting[0] != fitting[1]).nnz:
        raise _refuse("the variables A and At differ; keep the one that you mean")
    return fitting[0]


def _cones(record: Any) -> ConeSizes:
    if scipy.sparse.issparse(record) or not record.dtype.names or record.size != 1:
        raise _refuse("the variable K is not a struct")
    sizes: dict[str, list[int]] = {}
    for name in set(record.dtype.names) & {"f", "l", "q", "r", "s", "e", "p", "scomplex", "xcomplex", "ycomplex"}:
        field = record[name].item()
        values = np.ravel(field.toarray() if scipy.sparse.issparse(field) else field)
        if values.dtype.kind not in "fiub" or not all(0 <= v < 2**31 and v == int(v) for v in values):
            raise _refuse(f"K.{name} must hold whole numbers that are not negative")
        sizes[name] = [int(v) for v in values if v]
        if sizes[name] and name not in ("f", "l", "q", "r", "s"):
            raise _refuse(f"K.{name} asks for a cone that is not supported")
    if min(sizes.get("r") or [2]) < 2:
        raise _refuse("K.r must hold sizes of at least 2")
    q, r, s = (sizes.get(name, []) for name in "qrs")
    return ConeSizes.model_construct(f=sum(sizes.get("f", [])), l=sum(sizes.get("l", [])), q=q, r=r, s=s)
