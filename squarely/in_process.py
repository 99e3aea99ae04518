"""`squarely.minimize` and its kin: the client's methods, with no service."""

import time
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any, Unpack

import solver_core
from solver_core.result import Result
from solver_core.schema.result import Check
from solver_core.watching import Stage, Watcher, hand_over
from squarely.client.encoding import plain
from squarely.client.kinds import Kinds, Options, Source, batch_from, request_from, verification
from squarely.client.modelling import own_symbols
from squarely.client.results import Results, row_of
from squarely.errors import InvalidRequest, local_mistakes
from squarely.progress import LOG_SECONDS, QUIET_SECONDS, ProgressLine, counting
from squarely.settings import limits

_MEASURES = ("iteration", "primal", "dual", "gap", "objective", "rho", "elapsed")


class _Progress(Watcher):
    wants_interim = False

    def __init__(self, line: ProgressLine, callback: Any) -> None:
        self.line, self.callback, self.stage, self.started = line, callback, Stage(), time.monotonic()

    def on_stage(self, stage: Stage) -> None:
        self.stage = stage
        if self.callback is True:
            self.line.show_stage(stage, time.monotonic() - self.started)

    def on_row(self, measured: Any) -> bool:
        row = SimpleNamespace(**{name: getattr(measured, name) for name in _MEASURES}, **self.stage._asdict())
        return bool((self.line.show if self.callback is True else self.callback)(row))


class InProcess(Kinds):
    def solve(self, request: Source, **options: Unpack[Options]) -> Result:
        """Solve a request, a problem or a file. `warm_start` is an earlier result."""
        start, callback = options.get("warm_start"), options.get("progress", True)
        if start is not None and not isinstance(start, Result):
            raise InvalidRequest("with no service there are no jobs, so `warm_start` must be an earlier result")
        document = plain(request_from(request, {**options, "warm_start": None}))
        # The first use imports the core, which must not count as a long solve.
        core_solve = solver_core.solve
        with local_mistakes(), ProgressLine(LOG_SECONDS, QUIET_SECONDS) as line:
            watcher = _Progress(line, callback) if callback else None
            on_row = watcher.on_row if watcher else None
            result = core_solve(document, on_progress=on_row, watcher=watcher, warm_start=start, limits=limits())
        result._symbols = own_symbols(request)
        return result

    def map(self, requests: Iterable[Source], **options: Unpack[Options]) -> Results:
        """Solve many requests, problems or files on all cores. A mistake in any is raised before any is solved."""
        from squarely.local.pool import Pool, Task

        if options.get("warm_start") is not None:
            raise InvalidRequest("with no service, `map` takes no `warm_start`; call `solve` in a loop for that")
        batch = batch_from(requests, options)
        tasks = [Task(request, f"/requests/{k}") for k, (request, _) in enumerate(batch)]
        with counting(options.get("progress", True), len(tasks)) as look, Pool(tasks, limits(), look) as pool:
            pool.run()
        results = Results([], [])
        for task, (request, symbols) in zip(tasks, batch, strict=True):
            assert task.result is not None
            task.result._problem, task.result._symbols = request.get("problem"), symbols
            results.append(task.result)
            results.rows.append(row_of(task.result, request.get("name"), task.error))
        if pool.interruptions:
            hand_over(interruption := KeyboardInterrupt(), results)
            raise interruption
        return results

    def verify(self, problem: Mapping[str, Any] | Result, certificate: Any = None, **evidence: Any) -> Check:
        """Check a result, or a problem's result, certificate, `solution` or `counterexample`, with no solver."""
        with local_mistakes():
            return solver_core.verify(plain(verification(problem, certificate, evidence)), limits())


_solver = InProcess()
solve, map, verify = _solver.solve, _solver.map, _solver.verify
minimize, maximize, nonnegative = _solver.minimize, _solver.maximize, _solver.nonnegative
lyapunov, region_of_attraction = _solver.lyapunov, _solver.region_of_attraction
barrier, average = _solver.barrier, _solver.average
program, conic = _solver.program, _solver.conic
