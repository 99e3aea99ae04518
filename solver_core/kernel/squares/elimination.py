"""Linear equations solved for some of their variables. On the set, each such variable equals its image."""

from collections.abc import Collection

from solver_core.polynomial.exact import Polynomial


def linear_equations(equations: list[Polynomial]) -> list[Polynomial]:
    """The shortest first."""
    return sorted((h for h in equations if h.degree == 1 and h.is_rational), key=lambda h: len(h.variables))


def solved_for(variables: Collection[int], equations: list[Polynomial]) -> dict[int, Polynomial]:
    """Gauss-Jordan elimination. Each variable minus its image is a combination of the equations."""
    images: dict[int, Polynomial] = {}
    for equation in linear_equations(equations):
        rest = equation.substituted(images)
        if (v := min((v for v in rest.variables if v in variables), default=None)) is not None:
            solved = {v: Polynomial.monomial(v) - rest.scaled(1 / rest.terms[(v,)])}
            images = {u: image.substituted(solved) for u, image in images.items()} | solved
    return images
