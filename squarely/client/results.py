"""The results of many requests, and the table that they make."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from solver_core.result import Result
from solver_core.tables import as_csv, as_text, columns_of


class Results(list[Result]):
    """In the order of the requests. One that failed or was cancelled is here too, with the best that it had."""

    def __init__(self, results: Iterable[Result], rows: list[dict[str, Any]]) -> None:
        super().__init__(results)
        # As a service lists them: each has a `name`, a `state`, an `error` and the result's main figures.
        self.rows = rows

    def table(self) -> dict[str, list[Any]]:
        """The columns, as `pandas.DataFrame` takes them."""
        return columns_of(self.rows)

    def csv(self) -> str:
        return as_csv(self.rows)

    def __str__(self) -> str:
        outcomes = Counter(row["status"] if row["state"] == "finished" else row["state"] for row in self.rows)
        return f"{as_text(self.rows)}\n\n" + ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())

    __repr__ = __str__


def row_of(result: Result, name: str | None, error: str | None) -> dict[str, Any]:
    state = "failed" if error else "cancelled" if result.stop_reason == "cancelled" else "finished"
    outcome = {"name": name, "state": state, "status": result.status, "objective": result.objective, "error": error}
    return outcome | result.figures()
