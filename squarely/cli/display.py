"""Progress and results on a terminal."""

import shutil
import sys
import time
from typing import Any, Self

from solver_core.schema.result import Result
from squarely.cli.exits import Exit, printable

_EXITS = {"solved": Exit.OK, "no_certificate": Exit.NO_CERTIFICATE, "undecided": Exit.UNDECIDED}
MOST_LINES, LONGEST_LINE = 12, 400


class ProgressLine:
    """One line on standard error, redrawn in place. Where that is no terminal, it prints only if asked to."""

    def __init__(self, always: bool = False) -> None:
        self.is_live, self.always, self.drawn_at = sys.stderr.isatty(), always, 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, row: Any) -> None:
        measures = "  ".join(f"{name} {getattr(row, name) or 0:.1e}" for name in ("primal", "dual", "gap"))
        objective = f"objective {row.objective or 0:.7g}"
        self._draw(f"{row.iteration:>6}  {measures}  {row.elapsed:.1f} s  {objective}  {_stage_text(row)}", 0.05)

    def show_stage(self, stage: Any, elapsed: float | None = None) -> None:
        """For phases that have no iterations."""
        self._draw(_stage_text(stage) + ("" if elapsed is None else f"  {elapsed:.0f} s"), 1.0 if elapsed else 0.0)

    def _draw(self, line: str, after_seconds: float) -> None:
        if self.is_live and time.monotonic() - self.drawn_at >= after_seconds:
            self.drawn_at = time.monotonic()
            line = printable(line)[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif self.always and not self.is_live:
            print(printable(line), file=sys.stderr, flush=True)


def _stage_text(stage: Any) -> str:
    order = "" if stage.order is None else f", order {stage.order}"
    return stage.phase + order + ("" if stage.bound is None else f", proved {stage.bound:.7g}")


def _point(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {round(value, 12) + 0.0:.8g}" for name, value in point.items())


def _details(result: Result) -> list[str]:
    lines = [] if result.objective is None else [f"objective: {result.objective:.10g}"]
    lines += [f"minimiser: {_point(point)}" for point in result.minimizers or []]
    lines += [f"maximiser: {_point(point)}" for point in result.maximizers or []]
    lines += [f"{name} = {value}" for name, value in result.values.items()]
    lines += [f"{name}(t) = {text}" for name, text in (result.escape_curve or {}).items()]
    if result.counterexample:
        lines.append(
            "counterexample: " + ", ".join(f"{name} = {value!r}" for name, value in result.counterexample.items())
        )
    if result.status == "solved" and result.certificate and result.objective is None and not result.values:
        for square in result.certificate.identities[0].squares if result.certificate.identities else ():
            weight = "" if square.weight == "1" else f"({square.weight}) * "
            lines += [f"square: {weight}({term})^2" for term in square.terms or []]
    return _shortened(lines)


def _shortened(lines: list[str]) -> list[str]:
    shown = [line if len(line) <= LONGEST_LINE else line[:LONGEST_LINE] + " ..." for line in lines[:MOST_LINES]]
    return shown + ["... --json prints everything."] * (shown != lines)


def _reading(statement: dict[str, Any]) -> list[str]:
    """The problem as it was read."""
    kind = statement["kind"]
    lines = [f"{kind} {statement['objective']}"] if "objective" in statement else []
    lines += [f"is {statement['polynomial']} >= 0"] if "polynomial" in statement else []
    lines += [f"{state}' = {text}" for state, text in statement.get("dynamics", {}).items()]
    lines += [f"{sense} {statement[sense]}" for sense in ("minimize", "maximize") if sense in statement]
    lines += [f"find {', '.join(statement['unknowns'])}"] if statement.get("unknowns") else []
    lines += [f"let {name} = {text}" for name, text in statement.get("let", {}).items()]
    for constraint in statement.get("constraints", []):
        parts = constraint if isinstance(constraint, dict) else {"require": constraint}
        matrix = "; ".join(", ".join(row) for row in parts.get("psd", []))
        where = f" where {', '.join(parts['subject_to'])}" if parts.get("subject_to") else ""
        lines.append(f"with {parts.get('require') or f'[{matrix}] PSD'}{where}")
    lines += [f"on {', '.join(statement['subject_to'])}"] if statement.get("subject_to") else []
    if set(statement.get("equilibrium", {}).values()) - {"0"}:
        lines.append("about " + ", ".join(f"{state} = {value}" for state, value in statement["equilibrium"].items()))
    lines += [f"in the variables {', '.join(statement['variables'])}"] if statement["variables"] else []
    return [("read: " if k == 0 else "      ") + line for k, line in enumerate(_shortened(lines))]


def show_result(result: Result, as_json: bool) -> Exit:
    if as_json:
        print(result.model_dump_json())
    else:
        solver = result.solver
        work = f"{solver.method}, {solver.iterations} iterations, {result.timing.get('total', 0):.2f} s"
        lines = _reading(result.statement) if result.statement else []
        lines += [f"{result.status}: {result.message}", *(f"  {line}" for line in _details(result))]
        for line in [*lines, *(f"  warning: {warning}" for warning in result.warnings), f"  ({work})"]:
            print(printable(line))
    return Exit.CANCELLED if result.stop_reason == "cancelled" else _EXITS.get(result.status, Exit.DISPROVED)
