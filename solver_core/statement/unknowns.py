"""The unknowns that a program declares: scalars, polynomials, and matrices of either."""

from solver_core.errors import InvalidRequest
from solver_core.polynomial.exact import Monomial
from solver_core.polynomial.matrix import Matrix
from solver_core.schema import request
from solver_core.statement.program import SosProgram, monomials_between
from solver_core.statement.reader import Reader


def declare(name: str, declaration: request.Unknown, reader: Reader, program: SosProgram, pointer: str) -> None:
    """Adds it to the program and to the reader's scope. Each entry of a matrix is an unknown of its own."""
    scope, is_matrix = reader.scope, declaration.type in ("symmetric", "matrix")
    if is_matrix != (declaration.size is not None):
        raise InvalidRequest(f"an unknown of type {declaration.type} {'needs a' if is_matrix else 'has no'} `size`")
    if is_matrix and "[" in name:
        raise InvalidRequest("a matrix's name cannot have an index")
    monomials = _monomials(declaration, reader, pointer)
    if declaration.size is None:
        if name in program.unknowns:
            raise InvalidRequest(f"{name} is already an entry of a matrix")
        scope.definitions[name] = program.add_unknown(name, monomials)
    else:
        height, width = declaration.size if isinstance(declaration.size, tuple) else (declaration.size,) * 2
        if declaration.type == "symmetric" and height != width:
            raise InvalidRequest(f"a symmetric matrix is square, and not {height} by {width}", f"{pointer}/size")
        scope.budget.spend(height * width * len(monomials or [()]))
        layout = program.layouts[name] = _layout(name, height, width, declaration.type == "symmetric")
        for entry in dict.fromkeys(entry for row in layout for entry in row):
            if entry in scope:
                raise InvalidRequest(f"{entry} is already declared, so it cannot be an entry of this matrix")
            program.add_unknown(entry, monomials)
        scope.matrices[name] = Matrix.of((program.unknowns[entry].polynomial for entry in row) for row in layout)
    scope.owners += [name] * (program.unknown_count - len(scope.owners))


def _layout(name: str, height: int, width: int, is_symmetric: bool) -> list[list[str]]:
    def entry(i: int, j: int) -> str:
        return f"{name}[{j},{i}]" if is_symmetric and j < i else f"{name}[{i},{j}]"

    return [[entry(i, j) for j in range(1, width + 1)] for i in range(1, height + 1)]


def _monomials(declaration: request.Unknown, reader: Reader, pointer: str) -> list[Monomial] | None:
    given = (declaration.degree is not None) + (declaration.monomials is not None)
    if declaration.type == "scalar":
        if given:
            raise InvalidRequest("a scalar has neither a degree nor monomials")
        return None
    if not given and declaration.size is not None:
        return None
    if given != 1:
        raise InvalidRequest(f"an unknown of type {declaration.type} needs either `degree` or `monomials`")
    if declaration.monomials is not None:
        return reader.monomials(declaration.monomials, f"{pointer}/monomials")
    low, high = declaration.degree if isinstance(declaration.degree, tuple) else (0, declaration.degree or 0)
    if low > high:
        raise InvalidRequest(f"the degrees [{low}, {high}] are not in order", f"{pointer}/degree")
    if declaration.type == "sos" and high % 2:
        raise InvalidRequest(f"a sum of squares has an even degree, not {high}", f"{pointer}/degree")
    monomials = monomials_between(range(len(reader.names)), low, high, reader.scope.budget)
    if not monomials:
        raise InvalidRequest("with no variables, no monomial has this degree", f"{pointer}/degree")
    return monomials
