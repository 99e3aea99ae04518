"""The rule `tree` as JSON, and back."""

from collections.abc import Sequence
from functools import cache
from math import prod
from typing import Any

import numpy as np

from solver_core.certificates.text import CertificateReader
from solver_core.kernel.boxes.combination import Combination
from solver_core.kernel.boxes.rows import Row, Term
from solver_core.kernel.evidence import require
from solver_core.kernel.rules.tree import Move, Split, Tree
from solver_core.polynomial.exact import Polynomial, binary
from solver_core.polynomial.printer import polynomial_text
from solver_core.schema.steps import TreeCombination, TreeRow, TreeSplit, TreeStep

WrittenMove = int | TreeCombination | TreeSplit | None


def rows_out(rows: Sequence[Row], names: Sequence[str]) -> list[TreeRow]:
    @cache
    def text(polynomial: Polynomial, _: float) -> str:
        return polynomial_text(polynomial, names)

    def written(polynomial: Polynomial) -> str:
        # Polynomials that differ only in their coefficients have one hash.
        return text(polynomial, float(polynomial.constant_term))

    return [
        TreeRow.model_construct(
            terms=[
                (str(c), [None if f is None else written(f) for f in facts], written(root))
                for facts, root, c in row.terms
            ],
            multiples=[(written(of), written(by)) for of, by in row.multiples],
            concludes=None if row.concludes is None else written(row.concludes),
        )
        for row in rows
    ]


def move_out(move: Move) -> Any:
    """As the same kind of `WrittenMove`."""
    if isinstance(move, Split):
        return TreeSplit.model_construct(split=int(move.column), at=float(move.value))
    if not isinstance(move, Combination):
        return move
    weights = list(map(str, move.weights)) if move.weights.dtype == object else move.weights.tolist()
    squares = [(basis.tolist(), matrix.tolist()) for basis, matrix in move.squares]
    return TreeCombination.model_construct(rows=move.numbers.tolist(), weights=weights, squares=squares)


def tree_out(tree: Tree, variables: Sequence[str]) -> TreeStep:
    names = [*variables, *(name for name, _ in tree.sums)]
    return TreeStep.model_construct(
        sums=[(name, polynomial_text(value, names)) for name, value in tree.sums],
        products=list(tree.products),
        constraints=rows_out(tree.constraints, names),
        cuts=rows_out(tree.cuts, names),
        moves=list(map(move_out, tree.moves)),
    )


def row_in(row: TreeRow, reader: CertificateReader) -> Row:
    read, budget = reader.polynomial, reader.reader.scope.budget
    terms = [
        Term(tuple(None if f is None else read(f) for f in facts), read(root), reader.number(coefficient))
        for coefficient, facts, root in row.terms
    ]
    multiples = [(read(of), read(by)) for of, by in row.multiples]
    for factors in [*([*filter(None, facts), root, root] for facts, root, _ in terms), *multiples]:
        budget.spend(prod(map(len, factors)), sum(factor.degree for factor in factors))
    require(all(term.facts.count(None) <= 1 for term in terms), "a term has the claim as a factor twice")
    return Row(tuple(terms), tuple(multiples), None if row.concludes is None else read(row.concludes))


def move_in(move: WrittenMove, reader: CertificateReader) -> Move:
    if isinstance(move, TreeSplit):
        return Split(move.split, move.at)
    if not isinstance(move, TreeCombination):
        return move
    if str in set(map(type, move.weights)):
        weights = np.array([reader.number(w) if isinstance(w, str) else binary(w) for w in move.weights], object)
    else:
        weights = np.array(move.weights, float)
    require(all(len(row) == len(basis) for basis, matrix in move.squares for row in matrix), "a matrix is ragged")
    squares = (
        (np.array(b, np.intp), np.array(matrix, float).reshape(len(matrix), len(b))) for b, matrix in move.squares
    )
    return Combination(np.array(move.rows, np.intp), weights, tuple(squares))


def tree_in(step: TreeStep, reader: CertificateReader) -> Tree:
    """The reader knows the names of the sums."""
    constraints, cuts = ([row_in(row, reader) for row in rows] for rows in (step.constraints, step.cuts))
    sums = [(name, reader.polynomial(value)) for name, value in step.sums]
    return Tree(sums, step.products, constraints, cuts, [move_in(move, reader) for move in step.moves])
