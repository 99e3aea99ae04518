"""The result that users get: the record of a solve, and ways to show it."""

from collections.abc import Callable
from typing import Any

from solver_core.schema.result import ProofFormat, ResultRecord


class Result(ResultRecord):
    """What is known of a problem, and the evidence."""

    # The methods import what they need when they are called, so that a client starts without NumPy and SciPy.

    def as_read(self) -> dict[str, Any]:
        """The `statement`, or for conic data that is at hand its sizes. Otherwise empty."""
        from solver_core.presentation.report import as_read

        return as_read(self)

    def __str__(self) -> str:
        from solver_core.presentation.terminal import in_brief

        return in_brief(self)

    __repr__ = __str__

    def explain(self, attempts: bool = False) -> str:
        """The problem, the answer and the proof, as text. With `attempts`, also what was tried."""
        from solver_core.presentation.terminal import in_full

        return in_full(self, with_attempts=attempts)

    def _repr_html_(self) -> str:
        from solver_core.presentation.page import notebook_html

        return notebook_html(self)

    def plot(self, *axes: Any, at: dict[Any, float] | None = None, show: str | None = None, width: int = 560) -> Any:
        """An SVG picture, which a notebook shows. In more than two variables, the others are held `at` values."""
        from solver_core.presentation.page import picture
        from solver_core.presentation.plots.view import Choice

        held = {str(name): float(value) for name, value in (at or {}).items()}
        return picture(self, Choice(list(map(str, axes)), held, show, width))

    def expression(self, name: str | None = None) -> Any:
        """One of the `values` as a SymPy expression or matrix. If there is only one, it needs no name."""
        from solver_core.presentation.unknowns import as_expression

        return as_expression(self, name, self._symbols)

    def array(self, name: str | None = None) -> Any:
        """One of the `values` that is a matrix of numbers, as a NumPy array."""
        from solver_core.presentation.unknowns import as_array

        return as_array(self, name)

    def function(self, name: str | None = None) -> Callable[..., Any]:
        """One of the `values` as a function of numbers or NumPy arrays, one for each variable, in order or by name."""
        from solver_core.presentation.unknowns import as_function

        return as_function(self, name)

    def proof(self, format: ProofFormat = "python") -> str:
        """The text of a proof file, for `nonnegative`, `minimize` and `maximize`."""
        from solver_core.presentation.proofs import proof_file

        return proof_file(self.problem, self, format)
