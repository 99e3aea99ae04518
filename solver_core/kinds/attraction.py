"""The kind `region_of_attraction`."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from solver_core.attempts.context import Context
from solver_core.certificates.text import CertificateReader, vocabulary_of
from solver_core.kinds import linearisation, wording
from solver_core.polynomial.exact import to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.dynamics.basin import share_proved
from solver_core.search.dynamics.sublevel import Rays
from solver_core.search.scales import units_of_states
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.strategy.dynamics.attraction import Growth, Proved
from solver_core.strategy.dynamics.first_ellipsoid import Start, find_starts

# JSON has no infinity. Where every level is proved, this one is reported.
ANY_LEVEL = 1e300
# If no level of a start is proved, the next one is tried, up to so many.
MOST_STARTS = 2
# The comparison with simulation takes about these seconds at most, and this share of a time limit.
SIMULATION_SECONDS, SIMULATION_SHARE = 1.0, 0.03
# A fitted ellipsoid with this many times the first one's volume is too distorted a frame to prove the whole space in.
RUNAWAY = 1e6


def solve_attraction(model: Attraction, context: Context) -> ResultRecord:
    with context.timed("presolve"):
        if refuted := linearisation.refuted("There is no region of attraction", model, None, context):
            return refuted
        model = replace(model, units=units_of_states(model.flow, model.centre))
        starts = find_starts(model, context)
        starts = _going_on(starts, context)
    if not starts:
        return _without_a_start(model, context)
    has_run_away = starts[0].volume > RUNAWAY * starts[-1].volume
    if has_run_away and (everything := Growth(starts[-1], context, lambda _: None).whole_space()):
        return _report(everything, context)
    monitor, share = context.monitor, None
    seconds = min(SIMULATION_SECONDS, SIMULATION_SHARE * (monitor.time_limit or np.inf))
    with monitor.within(monitor.time_limit - monitor.elapsed - 2 * seconds) if monitor.time_limit else nullcontext():
        for start in starts[:MOST_STARTS]:
            growth = Growth(start, context, lambda proved: context.keep(partial(_report, proved, context)))
            if (proved := growth.run()) or monitor.stop_reason:
                break
        is_out_of_time = monitor.stop_reason == "time_limit"
    if proved and proved.level is not None and not monitor.stop_reason:
        with context.attempts.trying("simulation", None), context.timed("simulate"):
            share = share_proved(Rays(proved.model, proved.shape), proved.function, proved.level, seconds)
    if is_out_of_time:
        monitor.call_time()
    if proved:
        return _report(proved, context, share)
    if growth.failure is not None:
        return wording.undecided(growth.failure, context)
    message = "Undecided: no level of the first V has a certificate of this order."
    return context.result("undecided", message, advice="Try a higher order.")


def _going_on(starts: list[Start], context: Context) -> list[Start]:
    """From the set that an earlier run had proved, if there was one."""
    earlier = context.earlier
    if not starts or earlier is None or earlier.certificate is None or earlier.certificate.level is None:
        return starts
    start, values = starts[0], earlier.certificate.values
    model = start.model
    reader = CertificateReader(model.variables, earlier.certificate.exact, context.limits, vocabulary_of(model))
    function = reader.polynomial(str(values["V"])).scaled(1 / reader.number(earlier.certificate.level))
    laws = {v: reader.polynomial(str(values[model.variables[v]])) for v in model.flow.inputs}
    return [start._replace(model=model.with_feedback(laws) if laws else model, function=function), *starts]


def _without_a_start(model: Attraction, context: Context) -> ResultRecord:
    cause = "one V for all values of the parameters" if model.flow.parameters else "a V"
    message = f"Undecided: neither the linearisation nor a small ball gave {cause} to start from."
    advice = "No feedback may make it attract" if model.flow.inputs else "The equilibrium may not attract"
    advice += ". Try a higher degree" + " or narrower ranges" * bool(model.flow.parameters)
    return context.result("undecided", message, advice=f"{advice}.")


def _report(proved: Proved, context: Context, share: float | None = None) -> ResultRecord:
    model, attempt, flow = proved.model, proved.attempt, proved.model.flow
    fate = (
        "keeps the limits, and " if flow.input_limits or not model.is_unlimited else ""
    ) + "tends to the equilibrium"
    fate += ", for all values of the parameters" if flow.parameters else ""
    fate += f", under the feedback for {wording.inputs_of(flow)}" if flow.inputs else ""
    if proved.level is None:
        message = f"Every trajectory {fate}: the region is the whole space."
    else:
        level = to_float(proved.level)
        names = " and ".join(list(model.rest.location)[angle.state] for angle in flow.periodic)
        within = f", with {names} within π of the equilibrium," if names else ""
        message = (
            f"Every trajectory from the set V <= {level:g}{within} {fate}. Its volume is about {proved.volume:.4g}"
        )
        message += (
            ". " if share is None else f", which is {_percentage(share)} of what was seen to converge in simulation. "
        )
        message += context.why_cut_short("A higher degree or max_order may prove a larger set.")
    assertion = model.attraction(proved.function, proved.level)
    volumes = {"volume": proved.volume, "simulated_volume": proved.volume / share if proved.volume and share else None}
    answer = wording.concluded(assertion, attempt.theorems, message, attempt, context, **volumes)
    answer.level = ANY_LEVEL if proved.level is None else answer.level
    return answer


def _percentage(share: float) -> str:
    return f"about {share:.0%}" if share >= 0.01 else f"only about one part in {float(f'{1 / share:.1g}'):,.6g}"
