"""The kind `region_of_attraction`."""

from dataclasses import replace
from functools import partial

from solver_core.attempts.context import Context
from solver_core.kinds import linearisation, wording
from solver_core.polynomial.exact import to_float
from solver_core.schema.result import ResultRecord
from solver_core.search.scales import units_of_states
from solver_core.statement.dynamics.attraction import Attraction
from solver_core.strategy.dynamics.attraction import Growth, Proved
from solver_core.strategy.dynamics.first_ellipsoid import find_start

# JSON has no infinity. Where every level is proved, this one is reported.
ANY_LEVEL = 1e300


def solve_attraction(model: Attraction, context: Context) -> ResultRecord:
    with context.timed("presolve"):
        if refuted := linearisation.refuted("There is no region of attraction", model, None, context):
            return refuted
        model = replace(model, units=units_of_states(model.flow, model.centre))
        start = find_start(model, context)
    if start is None:
        cause = "one V for all values of the parameters" if model.flow.parameters else "a V"
        message = f"Undecided: neither the linearisation nor a small ball gave {cause} to start from."
        advice = "The equilibrium may not attract. Try a higher degree" + " or narrower ranges" * bool(
            model.flow.parameters
        )
        return context.result("undecided", message, advice=f"{advice}.")
    growth = Growth(model, start, context, lambda proved: context.keep(partial(_report, proved, context)))
    if proved := growth.run():
        return _report(proved, context)
    if growth.failure is not None:
        return wording.undecided(growth.failure, context)
    message = "Undecided: no level of the first V has a certificate of this order."
    return context.result("undecided", message, advice="Try a higher order.")


def _report(proved: Proved, context: Context) -> ResultRecord:
    model, attempt, flow = proved.model, proved.attempt, proved.model.flow
    fate = ("keeps the limits, and " if model.region else "") + "tends to the equilibrium"
    fate += ", for all values of the parameters" if flow.parameters else ""
    if proved.level is None:
        message = f"Every trajectory {fate}: the region is the whole space."
    else:
        level = to_float(proved.level)
        names = " and ".join(model.variables[angle.state] for angle in flow.periodic)
        within = f", with {names} within π of the equilibrium," if names else ""
        message = (
            f"Every trajectory from the set V <= {level:g}{within} {fate}. Its volume is about {proved.volume:.4g}. "
        )
        message += context.why_cut_short("A higher degree or max_order may prove a larger set.")
    assertion = model.attraction(proved.function, proved.level)
    answer = wording.concluded(assertion, attempt.theorems, message, attempt, context, volume=proved.volume)
    answer.level = ANY_LEVEL if proved.level is None else answer.level
    return answer
