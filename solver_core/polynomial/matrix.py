"""Matrices of polynomials. A wrong shape is refused with both shapes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from solver_core.errors import InvalidRequest
from solver_core.polynomial.budget import Budget
from solver_core.polynomial.exact import ONE, UNIT, Polynomial

NOUGHT = Polynomial()


@dataclass(frozen=True)
class Matrix:
    """A scalar is a matrix with one entry."""

    rows: tuple[tuple[Polynomial, ...], ...]
    # It stands for its one entry times I, of whatever size fits.
    is_unsized: bool = False

    @classmethod
    def of(cls, rows: Iterable[Iterable[Polynomial]]) -> "Matrix":
        return cls(tuple(map(tuple, rows)))

    @classmethod
    def scalar(cls, entry: Polynomial) -> "Matrix":
        return cls(((entry,),))

    @classmethod
    def filled(cls, shape: tuple[int, int], diagonal: Polynomial, others: Polynomial, budget: Budget) -> "Matrix":
        budget.spend(shape[0] * shape[1])
        return cls.of((diagonal if i == j else others for j in range(shape[1])) for i in range(shape[0]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @property
    def shape_text(self) -> str:
        return "a multiple of I" if self.is_unsized else "{} by {}".format(*self.shape)

    @property
    def is_scalar(self) -> bool:
        return self.shape == (1, 1)

    @property
    def is_square(self) -> bool:
        return self.shape[0] == self.shape[1]

    @property
    def first(self) -> Polynomial:
        return self.rows[0][0]

    @property
    def is_any_zero(self) -> bool:
        """As on paper, 0 has whatever shape fits."""
        return self.is_scalar and not self.first

    @property
    def entries(self) -> Iterator[Polynomial]:
        return (entry for row in self.rows for entry in row)

    @property
    def transposed(self) -> "Matrix":
        return Matrix(tuple(zip(*self.rows, strict=True)), self.is_unsized)

    def mapped(self, image: Callable[[Polynomial], Polynomial]) -> "Matrix":
        return Matrix(tuple(tuple(map(image, row)) for row in self.rows), self.is_unsized)

    def __neg__(self) -> "Matrix":
        return self.mapped(lambda entry: entry.scaled(-ONE))

    def fitted(self, shape: tuple[int, int], budget: Budget) -> "Matrix":
        """0 or a multiple of I in this shape, if it can have it. Any other matrix stays as it is."""
        fits = self.is_any_zero or (self.is_unsized and shape[0] == shape[1])
        return Matrix.filled(shape, self.first, NOUGHT, budget) if fits else self

    def require_square(self, what: str) -> None:
        if self.is_unsized:
            raise InvalidRequest(f"{what} needs the size of I here; write eye(n)")
        if not self.is_square:
            raise InvalidRequest(f"{what} needs a square matrix, and this one is {self.shape_text}")


IDENTITY = Matrix(((UNIT,),), is_unsized=True)


def entrywise(
    left: Matrix, right: Matrix, combine: Callable[[Polynomial, Polynomial], Polynomial], verb: str, budget: Budget
) -> Matrix:
    if left.is_scalar and right.is_scalar:
        is_unsized = all(side.is_unsized or side.is_any_zero for side in (left, right))
        return Matrix(((combine(left.first, right.first),),), is_unsized and (left.is_unsized or right.is_unsized))
    left, right = left.fitted(right.shape, budget), right.fitted(left.shape, budget)
    if left.shape != right.shape:
        is_beside_a_scalar = (left.is_scalar and right.is_square) or (right.is_scalar and left.is_square)
        advice = "; for a multiple of the identity write c*I" * is_beside_a_scalar
        raise InvalidRequest(
            f"cannot {verb} a matrix that is {left.shape_text} and one that is {right.shape_text}{advice}"
        )
    budget.spend(sum(map(len, left.entries)) / 4 + sum(map(len, right.entries)) / 4)
    return Matrix.of(map(combine, own, other) for own, other in zip(left.rows, right.rows, strict=True))


def added(left: Matrix, right: Matrix, budget: Budget, verb: str = "add") -> Matrix:
    return entrywise(left, right, Polynomial.__add__, verb, budget)


def multiplied(left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    if left.is_scalar and right.is_scalar:
        return Matrix(((budget.multiply(left.first, right.first),),), left.is_unsized or right.is_unsized)
    if left.is_scalar or right.is_scalar:
        factor, other = (left, right) if left.is_scalar else (right, left)
        return other.mapped(partial(budget.multiply, factor.first))
    if left.shape[1] != right.shape[0]:
        raise InvalidRequest(f"cannot multiply a matrix that is {left.shape_text} by one that is {right.shape_text}")
    columns = right.transposed.rows
    budget.spend(len(left.rows) * len(columns))
    sparse_rows = [[(k, entry) for k, entry in enumerate(row) if entry] for row in left.rows]
    return Matrix.of(
        (budget.sum_of_products([(entry, column[k]) for k, entry in row]) for column in columns) for row in sparse_rows
    )


def from_blocks(grid: Sequence[Sequence[Matrix]], budget: Budget) -> Matrix:
    rows: list[tuple[Polynomial, ...]] = []
    for blocks in _with_sizes(grid, budget):
        if misfit := next((block for block in blocks if block.shape[0] != blocks[0].shape[0]), None):
            raise InvalidRequest(
                f"a block that is {misfit.shape_text} cannot stand beside one that is {blocks[0].shape_text}"
            )
        band = [tuple(entry for block in blocks for entry in block.rows[i]) for i in range(blocks[0].shape[0])]
        if rows and len(band[0]) != len(rows[0]):
            shapes = f"{len(band)} by {len(band[0])} cannot stand below what is {len(rows)} by {len(rows[0])}"
            raise InvalidRequest(f"a row that is {shapes}")
        budget.spend(len(band) * len(band[0]) / 4)
        rows += band
    return Matrix.of(rows)


def _with_sizes(grid: Sequence[Sequence[Matrix]], budget: Budget) -> list[list[Matrix]]:
    """Each 0 and each multiple of I takes its shape from the blocks in its row and its column."""
    places = [(i, j, block) for i, blocks in enumerate(grid) for j, block in enumerate(blocks)]
    sized = [(i, j, block) for i, j, block in places if not (block.is_unsized or block.is_any_zero)]
    heights, widths = {i: block.shape[0] for i, _, block in sized}, {j: block.shape[1] for _, j, block in sized}
    squares = [(i, j) for i, j, block in places if block.is_unsized]
    # Failing all else, the blocks on the diagonal are taken to be square.
    for i, j in [*squares, *((k, k) for k in range(len(grid))), *squares]:
        if size := heights.get(i) or widths.get(j):
            heights.setdefault(i, size)
            widths.setdefault(j, size)
    for i, j in squares:
        if i not in heights:
            raise InvalidRequest("nothing shows the size of I here; write eye(n)")
        if heights[i] != widths[j]:
            raise InvalidRequest(f"I is square, but its place is {heights[i]} by {widths[j]}")
    return [
        [block.fitted((heights.get(i, 1), widths.get(j, 1)), budget) for j, block in enumerate(blocks)]
        for i, blocks in enumerate(grid)
    ]
