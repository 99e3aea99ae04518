"""What one request's work shares: options, limits, the clock, and the parts of the result that every kind fills."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import orjson

from solver_core.attempts.log import AttemptLog
from solver_core.certificates.writing import answer_of, certificate_of, check_of
from solver_core.conic.problem import ConicProblem, Point
from solver_core.conic.recasting.invariant import Invariant
from solver_core.deadline import checkpoint
from solver_core.engines import choice
from solver_core.engines.cost import estimate_cost
from solver_core.engines.protocol import Monitor, Outcome, Settings
from solver_core.kernel.verdict import Verdict
from solver_core.limits import Limits
from solver_core.ranking import better_side
from solver_core.schema.request import Options
from solver_core.schema.result import Residuals, ResultRecord, Sizes, SolverReport, Status, StopReason
from solver_core.stages import WHY_IT_ENDED
from solver_core.threads import follow_the_load

# A checkpoint of another version is ignored, since the same problem may then get other columns.
CHECKPOINT_VERSION = 1
# The phases that turn what was found into a result, and search for nothing new.
FINISHING = ("round", "check", "recover")


def searches_in(checkpoint: bytes | None) -> dict[str, Any]:
    document = orjson.loads(checkpoint) if checkpoint else {}
    return document["searches"] if document.get("version") == CHECKPOINT_VERSION else {}


def sizes_of(problem: ConicProblem, method: str) -> Sizes:
    """Of what the engine gets, once any symmetry has been used."""
    problem = Invariant.of(problem).problem if problem.symmetry and method != "row_sparse" else problem
    rows, columns = problem.a.shape
    return Sizes(rows=rows, columns=columns, nonzeros=problem.a.nnz, blocks=list(problem.cones.psd))


class Numerical(NamedTuple):
    """A status that rests on a numerical check of conic data, or of a ray, and that is documented as such."""

    status: Literal["solved", "infeasible", "unbounded"]


@dataclass
class Context:
    options: Options
    limits: Limits
    monitor: Monitor
    # The subclass that the caller gets.
    result_type: type[ResultRecord]
    # Used by the first engine run whose data it fits.
    warm_start: Point | None = None
    warm_started: bool = False
    started: float = field(default_factory=time.perf_counter)
    # A limit ended the search while there was still something to try.
    was_cut_short: bool = False
    # An order was refused for its size, so no higher one can be advised.
    is_at_a_limit: bool = False
    # An order was not tried in full, because nobody had asked for it by name.
    is_too_costly: bool = False
    warnings: list[str] = field(default_factory=list)
    timing: dict[str, float] = field(default_factory=dict)
    statement: dict[str, Any] | None = None
    # Makes the best result so far, for a solve that cannot finish.
    interim: Callable[[], ResultRecord] | None = None
    # The best result of an earlier run of this request, which was interrupted.
    earlier: ResultRecord | None = None
    # Results are made for `interim` only if somebody is there to take them.
    is_watched: bool = False
    # What searches have saved for a restart, by a name for each. At first, it is what an earlier run saved.
    saved: dict[str, Any] = field(default_factory=dict)
    _interior_point_bytes: float = 0.0
    _is_interim: bool = False
    _is_withheld: bool = False
    _nested: float = 0.0

    @cached_property
    def attempts(self) -> AttemptLog:
        return AttemptLog(self.monitor)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """Time in a phase within this one counts only for that."""
        started, outer, self._nested = time.perf_counter(), self._nested, 0.0
        self.monitor.phases.append(phase)
        try:
            if not self._is_interim:
                self.monitor.announce(phase=self.monitor.phases[0])
                self._offer_interim(is_urgent=self.monitor.phases[0] not in FINISHING)
                follow_the_load()
                checkpoint()
            yield
        finally:
            self.monitor.phases.pop()
            spent = time.perf_counter() - started
            self.timing[phase] = self.timing.get(phase, 0.0) + spent - self._nested
            self._nested = outer + spent

    def keep(self, make: Callable[[], ResultRecord], bound: float | None = None) -> None:
        """Notes the best result so far, before work that may not end in time."""

        def interim() -> ResultRecord:
            warnings, self.warnings, self._is_interim = self.warnings, list(self.warnings), True
            try:
                return self.completed(make())
            finally:
                self.warnings, self._is_interim = warnings, False

        self.interim = interim
        if self.earlier is not None and self.earlier.objective is not None:
            side = better_side(self.statement)
            bound = side * max(side * self.earlier.objective, -np.inf if bound is None else side * bound)
        self.monitor.announce(bound=bound)
        self._is_withheld = True
        self._offer_interim()

    def _offer_interim(self, is_urgent: bool = False) -> None:
        """A watcher that does not want it yet is asked again as each phase begins."""
        if self.is_watched and self._is_withheld and self.interim and not self._is_interim:
            self._is_withheld = not (is_urgent or self.monitor.ask(self.monitor.watcher.wants_interim_now))
            if not self._is_withheld:
                self.monitor.ask(self.monitor.watcher.on_interim, self.interim())

    def save(self, searches: dict[str, Any]) -> None:
        self.saved |= searches
        document = {"version": CHECKPOINT_VERSION, "searches": self.saved}
        self.monitor.ask(self.monitor.watcher.on_checkpoint, orjson.dumps(document, option=orjson.OPT_NON_STR_KEYS))

    def completed(self, result: ResultRecord) -> ResultRecord:
        result.statement, result.warnings, result.attempts = self.statement, self.warnings, self.attempts.records()
        result.timing = self.timing | {"total": time.perf_counter() - self.started}
        return result

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def run(self, problem: ConicProblem, method: str | None = None, **changes: Any) -> Outcome:
        if self.monitor.stop_reason:
            return Outcome("unknown", self.monitor.stop_reason, problem.origin())
        if not problem.c.size:
            return Outcome("optimal", "presolve", problem.origin(), is_interior=True)
        options = self.options
        settings: dict[str, Any] = {
            "tolerance": options.tolerance,
            "rho": options.rho,
            "adaptive_rho": options.adaptive_rho,
        } | changes
        if self.warm_start is not None and not self.warm_started and problem.fits(self.warm_start):
            settings["start"], self.warm_started = self.warm_start, True
        with self.timed("solve"):
            memory = self.limits.max_memory_bytes
            started = time.perf_counter()
            outcome = choice.run(problem, method or options.method, Settings(**settings), self.monitor, memory)
        if self.attempts.current is self.attempts.root:
            entry = self.attempts.begin(outcome.method, f"{len(problem.b)} rows")
            entry.outcome = outcome.stop_reason if outcome.finding == "unknown" else outcome.finding
            entry.seconds = time.perf_counter() - started
        if outcome.stop_reason in ("stalled", "iteration_limit"):
            self._interior_point_bytes = estimate_cost(problem).interior_point_bytes
        return outcome

    def _why(self, reason: StopReason) -> str:
        """Another engine is advised only if it has not run, and would fit."""
        untried = "admm" if self.monitor.methods[-1:] == ["interior_point"] else "interior_point"
        has_room = untried == "admm" or self._interior_point_bytes <= self.limits.max_memory_bytes
        may_help = reason == "stalled" or (reason == "iteration_limit" and untried == "interior_point")
        is_untried = may_help and has_room and untried not in self.monitor.methods
        return WHY_IT_ENDED[reason] + (f" Or try method {untried}." if is_untried else "")

    def why_cut_short(self, otherwise: str) -> str:
        """A sentence on the limit that ended the search, if one did."""
        if self._is_interim:
            return ""
        reason = self.monitor.stop_reason
        return self._why(reason) if self.was_cut_short and reason else otherwise

    def result(
        self,
        finding: Verdict | Numerical | Literal["undecided", "no_certificate"],
        message: str,
        outcome: Outcome | None = None,
        problem: ConicProblem | None = None,
        advice: str = "",
        **fields: Any,
    ) -> ResultRecord:
        """A verdict gives the status and all that it settles. An `undecided` message is completed with advice."""
        status: Status = finding if isinstance(finding, str) else finding.status
        if isinstance(finding, Verdict):
            with self.timed("recover"):
                certificate = certificate_of(finding, fields.pop("in_floats", False))
            check = check_of(finding, fields.pop("errors", {}))
            fields |= answer_of(finding.assertion) | {"certificate": certificate, "check": check}
        stop_reason: StopReason = (
            outcome.stop_reason if outcome else "converged" if self.monitor.methods else "presolve"
        )
        if status == "undecided" or self.was_cut_short:
            stop_reason = self.monitor.stop_reason or stop_reason
        if status == "undecided" and not self._is_interim:
            message = f"{message} {advice if advice and not self.monitor.stop_reason else self._why(stop_reason)}"
        if self.warm_start is not None and not self.warm_started and self.options.warm_start:
            self.warn("The warm start was not used: that job's conic data has another shape.")
        methods = self.monitor.methods
        solver = SolverReport(
            **(dict(sizes_of(problem, self.options.method)) if problem else {}),
            method=outcome.method if outcome else methods[-1] if methods else "presolve",
            methods=methods,
            recastings=self.monitor.recastings,
            iterations=self.monitor.iteration,
            nodes=self.monitor.stage.nodes or 0,
            warm_started=self.warm_started,
        )
        if outcome and outcome.measures and np.isfinite(outcome.error):
            fields["residuals"] = Residuals(
                primal=outcome.measures.primal, dual=outcome.measures.dual, gap=outcome.measures.gap
            )
        result = self.result_type(status=status, stop_reason=stop_reason, message=message, solver=solver, **fields)
        result._point = outcome.point if outcome and outcome.measures else None
        return result
