"""Conic data as the user gave it, and its standard form."""

import contextlib
import struct
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver_core.arrays import Array, Sparse, largest
from solver_core.conic.cones import Cones
from solver_core.conic.cones.psd import packing
from solver_core.conic.problem import ConicProblem
from solver_core.conic.quadratic import square_root
from solver_core.errors import InvalidRequest
from solver_core.limits import Limits
from solver_core.schema.request import ConeSizes, Conic, Matrix, SparseMatrix

LARGEST_ENTRY = 1e100
# Beside its largest entry, a quadratic's matrix may be this far from symmetric. One given as a triangle is further.
ASYMMETRY = 1e-8


@dataclass
class UserData:
    """`c` is the cost to minimise, so it is negated for a maximisation."""

    a: Sparse
    b: Array
    c: Array
    cones: ConeSizes
    packed: bool
    maximize: bool
    # Symmetric, and positive semidefinite.
    p: Sparse | None = None
    q: Sparse | None = None


def column_count(cones: ConeSizes, packed: bool) -> int:
    blocks = sum(n * (n + 1) // 2 if packed else n * n for n in cones.s)
    return cones.f + cones.l + sum(cones.q) + sum(cones.r) + blocks + 3 * (cones.e + len(cones.p))


def shape_of(problem: Conic) -> tuple[int, int]:
    if isinstance(problem.A, SparseMatrix):
        return problem.A.shape
    return len(problem.A), len(problem.A[0]) if problem.A else int(np.size(problem.c))


def cones_of(problem: Conic) -> ConeSizes:
    return problem.cones or ConeSizes(l=shape_of(problem)[1])


def _as_array(numbers: list, code: str) -> Array:
    """Three times as fast as NumPy's own conversion."""
    array = np.empty(len(numbers), code)
    struct.pack_into(f"{len(numbers)}{code}", array.data, 0, *numbers)
    return array


def _vector(given: float | list[float], name: str, length: int, what: str) -> Array:
    """As in SeDuMi, the number 0 is a vector of zeros."""
    if not isinstance(given, list):
        given = [given] * (length if given == 0 else 1)
    if len(given) != length:
        raise InvalidRequest(f"{name} has {len(given)} entries, but A has {length} {what}", f"/problem/{name}")
    return _moderate(_as_array(given, "d"), name)


def read_conic(problem: Conic, limits: Limits) -> UserData:
    packed, cones, (rows, columns) = problem.packing == "svec", cones_of(problem), shape_of(problem)
    needed = column_count(cones, packed)
    limits.require("max_dimension", max(rows, columns), f"A is declared {rows} by {columns}", "/problem/A")
    limits.require("max_dimension", needed, f"the cones have {needed} entries", "/problem/cones")
    if needed != columns:
        detail = f"the cones have {needed} entries with packing {problem.packing!r}, but A has {columns} columns"
        if column_count(cones, not packed) == columns:
            detail += f"; packing {'full' if packed else 'svec'!r} would fit"
        raise InvalidRequest(detail, "/problem/cones")
    if columns == 0:
        raise InvalidRequest("the problem has no variables", "/problem/cones")
    b, c = _vector(problem.b, "b", rows, "rows"), _vector(problem.c, "c", columns, "columns")
    a, maximize = _matrix(problem.A, "A", columns), problem.sense == "maximize"
    if problem.P is not None and problem.Q is not None:
        raise InvalidRequest("give P for a quadratic in x, or Q for one in y, but not both", "/problem/Q")
    if problem.Q is not None and maximize:
        raise InvalidRequest("Q needs the sense `minimize`, whose dual maximises b'y - y'Qy/2", "/problem/Q")
    p, q = _quadratic(problem.P, "P", columns, maximize), _quadratic(problem.Q, "Q", rows, False)
    return UserData(a, b, -c if maximize else c, cones, packed, maximize, p, q)


def _moderate(values: Array, name: str) -> Array:
    if not largest(values) <= LARGEST_ENTRY:
        raise InvalidRequest(f"{name} has an entry larger than {LARGEST_ENTRY:g}", f"/problem/{name}")
    return values


def _matrix(given: Matrix, name: str, columns: int) -> Sparse:
    matrix = _sparse(given, name) if isinstance(given, SparseMatrix) else _dense(given, name, columns)
    _moderate(matrix.data, name)
    return matrix


def _quadratic(given: Matrix | None, name: str, order: int, is_negated: bool) -> Sparse | None:
    if given is None:
        return None
    pointer = f"/problem/{name}"
    shape = given.shape if isinstance(given, SparseMatrix) else (len(given), len(given[0]) if given else 0)
    if shape != (order, order):
        what = "columns" if name == "P" else "rows"
        raise InvalidRequest(f"{name} is {shape[0]} by {shape[1]}, but A has {order} {what}", pointer)
    matrix = _matrix(given, name, order) * (-1.0 if is_negated else 1.0)
    if largest((matrix - matrix.T).data) > ASYMMETRY * largest(matrix.data):
        raise InvalidRequest(f"{name} must be symmetric: give both of its triangles", pointer)
    matrix = scipy.sparse.csr_array((matrix + matrix.T) / 2)
    try:
        square_root(matrix)
    except np.linalg.LinAlgError:
        needed = "negative semidefinite, to be maximised" if is_negated else "positive semidefinite"
        raise InvalidRequest(f"{name} must be {needed}. The kind `minimize` takes any quadratic", pointer) from None
    return matrix if matrix.nnz else None


def _sparse(matrix: SparseMatrix, name: str) -> Sparse:
    if not len(matrix.rows) == len(matrix.cols) == len(matrix.values):
        lengths = f"{len(matrix.rows)}, {len(matrix.cols)} and {len(matrix.values)}"
        raise InvalidRequest(f"rows, cols and values must have one length, not {lengths}", f"/problem/{name}")
    indices = [
        _indices(getattr(matrix, side), name, side, size)
        for side, size in zip(("rows", "cols"), matrix.shape, strict=True)
    ]
    a = scipy.sparse.csr_array((_as_array(matrix.values, "d"), indices), shape=matrix.shape)
    a.eliminate_zeros()
    return a


def _indices(given: list[int], name: str, side: str, size: int) -> Array:
    with contextlib.suppress(struct.error):
        indices = _as_array(given, "i")
        if not given or 0 <= indices.min() <= indices.max() < size:
            return indices
    k = next(k for k, index in enumerate(given) if not 0 <= index < size)
    shown = given[k] if abs(given[k]) < 2**63 else "of that size"
    raise InvalidRequest(
        f"index {shown} is out of range: {name} has {size} {side}, counted from 0", f"/problem/{name}/{side}/{k}"
    )


def _dense(rows: list[list[float]], name: str, columns: int) -> Sparse:
    for k, row in enumerate(rows):
        if len(row) != columns:
            raise InvalidRequest(f"row {k} has {len(row)} entries, but row 0 has {columns}", f"/problem/{name}/{k}")
    return scipy.sparse.csr_array(np.array(rows, float).reshape(len(rows), columns))


def standard_cones(sizes: ConeSizes) -> Cones:
    return Cones(sizes.f, sizes.l, (*sizes.q, *sizes.r), tuple(sizes.s), sizes.e, tuple(sizes.p))


def standard_form(data: UserData) -> ConicProblem:
    """Rotated cones become plain ones, and full blocks packed ones, through one isometry."""
    cones, sign = standard_cones(data.cones), -1.0 if data.maximize else 1.0
    if not data.cones.r and (data.packed or not data.cones.s):
        return ConicProblem(data.a, data.b, data.c, cones, objective_scale=sign, p=data.p, q=data.q)
    lift = _lift(data, cones)
    a = scipy.sparse.csr_array(data.a @ lift)
    a.eliminate_zeros()
    a.sort_indices()
    p = None if data.p is None else scipy.sparse.csr_array(lift.T @ data.p @ lift)
    rotated = tuple(_rotated_heads(data.cones).tolist())
    return ConicProblem(a, data.b, data.c @ lift, cones, lift, sign, rotated=rotated, p=p, q=data.q)


def _rotated_heads(sizes: ConeSizes) -> Array:
    rotated = np.array(sizes.r, np.intp)
    return np.asarray(sizes.f + sizes.l + sum(sizes.q) + np.cumsum(rotated) - rotated)


def _lift(data: UserData, cones: Cones) -> Sparse:
    sizes, count = data.cones, len(data.c)
    source, weight = np.arange(count), np.ones(count)
    user = standard = cones.free + cones.nonnegative + sum(cones.second_order)
    for order in [] if data.packed else sizes.s:
        table = packing(order)
        source[user : user + order**2] = standard + table.position.ravel()
        weight[user : user + order**2] = 1 / table.weights[table.position.ravel()]
        user, standard = user + order**2, standard + len(table.rows)
    # With packed blocks these two are equal.
    source[user:] += standard - user
    heads = _rotated_heads(sizes)
    weight[heads], weight[heads + 1] = np.sqrt(0.5), -np.sqrt(0.5)
    rows, cols = np.r_[np.arange(count), heads, heads + 1], np.r_[source, heads + 1, heads]
    values = np.r_[weight, np.full(2 * len(heads), np.sqrt(0.5))]
    return scipy.sparse.csr_array((values, (rows, cols)), shape=(count, cones.dimension))
