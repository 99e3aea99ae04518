"""The functions of matrices that a program may call."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from flint import fmpq_mat

from solver_core.errors import InvalidRequest
from solver_core.polynomial.exact import UNIT, Polynomial, is_whole, unknown
from solver_core.polynomial.matrix import NOUGHT, Matrix, added, from_blocks
from solver_core.reading import calculus
from solver_core.reading.functions import FUNCTIONS, MOST_ARGUMENTS
from solver_core.reading.scope import Scope


class MatrixFunction(NamedTuple):
    usage: str
    counts: range
    apply: Callable[..., Matrix]


def scalar_in(matrix: Matrix) -> Polynomial:
    if matrix.is_unsized:
        raise InvalidRequest("nothing shows the size of I here; write eye(n)")
    if not matrix.is_scalar:
        raise InvalidRequest(f"a scalar must stand here, and this matrix is {matrix.shape_text}")
    return matrix.first


def count_in(matrix: Matrix, what: str) -> int:
    value = scalar_in(matrix)
    if not (value.is_constant and is_whole(value.constant_term) and 0 < value.constant_term < 2**31):
        raise InvalidRequest(f"{what} must be a whole number from 1")
    return int(value.constant_term.p)


def _sized(matrix: Matrix) -> Matrix:
    return Matrix.scalar(scalar_in(matrix)) if matrix.is_scalar else matrix


def _vector(matrix: Matrix, what: str) -> list[Polynomial]:
    if 1 not in matrix.shape:
        raise InvalidRequest(f"{what} needs a vector, and this matrix is {matrix.shape_text}")
    return list(_sized(matrix).entries)


def _filled(diagonal: Polynomial, others: Polynomial, scope: Scope, *sizes: Matrix) -> Matrix:
    shape = count_in(sizes[0], "a size"), count_in(sizes[-1], "a size")
    return Matrix.filled(shape, diagonal, others, scope.budget)


def _trace(_: Scope, matrix: Matrix) -> Matrix:
    matrix.require_square("trace")
    return Matrix.scalar(Polynomial.sum(row[k] for k, row in enumerate(matrix.rows)))


def _diag(scope: Scope, *blocks: Matrix) -> Matrix:
    """Of one matrix, its diagonal. Of a vector or of several blocks, the matrix with those on its diagonal."""
    if len(blocks) == 1 and 1 not in blocks[0].shape:
        blocks[0].require_square("diag")
        return Matrix.of([row[k]] for k, row in enumerate(blocks[0].rows))
    parts = list(map(_sized, blocks)) if len(blocks) > 1 else list(map(Matrix.scalar, _vector(blocks[0], "diag")))
    scope.budget.require_room(len(parts) ** 2)

    def block(i: int, j: int) -> Matrix:
        return (
            parts[i] if i == j else Matrix.filled((parts[i].shape[0], parts[j].shape[1]), NOUGHT, NOUGHT, scope.budget)
        )

    return from_blocks([[block(i, j) for j in range(len(parts))] for i in range(len(parts))], scope.budget)


def _kron(scope: Scope, left: Matrix, right: Matrix) -> Matrix:
    left, right = _sized(left), _sized(right)
    scope.budget.spend(left.shape[0] * left.shape[1] * right.shape[0] * right.shape[1])
    return Matrix.of(
        (scope.budget.multiply(a, b) for a in above for b in below) for above in left.rows for below in right.rows
    )


def inverse(scope: Scope, matrix: Matrix) -> Matrix:
    matrix.require_square("an inverse")
    if any(entry.has_unknowns for entry in matrix.entries):
        raise InvalidRequest("an unknown cannot be inverted; write A - B'*inv(P)*B >> 0 as [[A, B'], [B, P]] >> 0")
    if not all(entry.is_constant and entry.is_rational for entry in matrix.entries):
        raise InvalidRequest("only a matrix of fractions or decimals can be inverted")
    scope.budget.spend(len(matrix.rows) ** 3)
    try:
        inverted = fmpq_mat([[entry.constant_term for entry in row] for row in matrix.rows]).inv()
    except ZeroDivisionError:
        raise InvalidRequest("this matrix is singular, and has no inverse") from None
    return Matrix.of(map(Polynomial.constant, row) for row in inverted.tolist())


def _sum(_: Scope, vector: Matrix) -> Matrix:
    return Matrix.scalar(Polynomial.sum(_vector(vector, "sum")))


def sum_of_squares(scope: Scope, matrix: Matrix) -> Matrix:
    return Matrix.scalar(scope.budget.sum_of_products([(entry, entry) for entry in _sized(matrix).entries]))


def _jacobian(scope: Scope, functions: Matrix, variables: Matrix) -> Matrix:
    by = _vector(variables, "jacobian")
    return Matrix.of((calculus.diff(scope, f, x) for x in by) for f in _vector(functions, "jacobian"))


def _hessian(scope: Scope, function: Matrix, variables: Matrix) -> Matrix:
    return _jacobian(scope, _jacobian(scope, Matrix.scalar(scalar_in(function)), variables), variables)


def _logdet(scope: Scope, matrix: Matrix) -> Matrix:
    """It stands in the objective as one more unknown."""
    if scope.logdets is None:
        raise InvalidRequest("logdet may stand only in the objective")
    matrix.require_square("logdet")
    scope.logdets[len(scope.owners)] = matrix
    scope.owners.append("logdet")
    return Matrix.scalar(unknown(len(scope.owners) - 1))


def _determinant(*_: object) -> Matrix:
    raise InvalidRequest("a determinant is not affine; to make it large, maximize logdet(P)")


def _of_each_entry(name: str) -> MatrixFunction:
    function = FUNCTIONS[name]

    def apply(scope: Scope, matrix: Matrix, *others: Matrix) -> Matrix:
        arguments = list(map(scalar_in, others))
        return matrix.mapped(lambda entry: function.apply(scope, entry, *arguments))

    return MatrixFunction(function.usage, function.counts, apply)


_ONE, _TWO, _ONE_OR_TWO = range(1, 2), range(2, 3), range(1, 3)
_BY_SPELLINGS = {
    "trace tr Tr Trace": MatrixFunction("trace(A)", _ONE, _trace),
    "transpose Transpose": MatrixFunction("transpose(A)", _ONE, lambda _, matrix: matrix.transposed),
    "He": MatrixFunction("He(A)", _ONE, lambda scope, matrix: added(matrix, matrix.transposed, scope.budget)),
    "eye identity IdentityMatrix": MatrixFunction("eye(n)", _ONE_OR_TWO, partial(_filled, UNIT, NOUGHT)),
    "zeros": MatrixFunction("zeros(m, n)", _ONE_OR_TWO, partial(_filled, NOUGHT, NOUGHT)),
    "ones": MatrixFunction("ones(m, n)", _ONE_OR_TWO, partial(_filled, UNIT, UNIT)),
    "diag blkdiag": MatrixFunction("diag(A, B)", range(1, MOST_ARGUMENTS), _diag),
    "kron": MatrixFunction("kron(A, B)", _TWO, _kron),
    "inv Inverse": MatrixFunction("inv(A)", _ONE, inverse),
    "vec": MatrixFunction("vec(A)", _ONE, lambda _, matrix: Matrix.of(zip(_sized(matrix).transposed.entries))),
    "sum": MatrixFunction("sum(v)", _ONE, _sum),
    "sum_squares": MatrixFunction("sum_squares(A)", _ONE, sum_of_squares),
    "jacobian": MatrixFunction("jacobian(f, [x, y])", _TWO, _jacobian),
    "hessian": MatrixFunction("hessian(p, [x, y])", _TWO, _hessian),
    "logdet log_det": MatrixFunction("logdet(P)", _ONE, _logdet),
    "det Det Determinant": MatrixFunction("logdet(P)", _ONE, _determinant),
    "Matrix array": MatrixFunction("Matrix(rows)", _ONE, lambda _, matrix: matrix),
}
MATRIX_FUNCTIONS = {name: function for names, function in _BY_SPELLINGS.items() for name in names.split()}
# These scalar functions also take a matrix as their first argument.
ENTRYWISE = {name: _of_each_entry(name) for name in ("diff", "subs", "integrate", "coeff")}
