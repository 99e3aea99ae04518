"""What to try when a bound is loose or a certificate is missing. A step that is known not to help is never named."""

from solver_core.attempts.attempt import Attempt
from solver_core.attempts.context import Context
from solver_core.attempts.scheduler import PATIENCE
from solver_core.logic.formulas import definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.printer import polynomial_text
from solver_core.search.bounds import is_bounded
from solver_core.search.minima import Minima

MOST_NAMED = 4


def _unsigned_denominator(goal: Goal | None) -> str:
    poles = (p for p in goal.region.nonzero if goal.given.signs(p) >= {-1, 1}) if goal else iter(())
    return next((polynomial_text(pole, goal.names)[:80] for pole in poles if goal), "")


def _for_functions(goal: Goal, minima: Minima) -> str:
    """A named order would switch the other tactics off, and cannot make a function's relations any closer."""
    names = {definition.variable for definition in definitions_in(goal.facts)}
    unbounded = [goal.names[v][:40] for v in sorted(goal.variables - names) if not is_bounded(minima.box, v)]
    return (
        f"Bounds on {', '.join(unbounded[:MOST_NAMED])} may help."
        if unbounded
        else "Solving the set in parts may help."
    )


def next_step(attempt: Attempt, minima: Minima, context: Context, goal: Goal | None = None) -> str:
    """The goal is the one that the relaxation was for."""
    model, options = minima.model, context.options
    if denominator := _unsigned_denominator(goal if model.max_order != "auto" else None):
        return f"The denominator {denominator} was not proved to keep its sign; try a set on which it does."
    if goal is not None and model.max_order == "auto" and definitions_in(goal.facts):
        return _for_functions(goal, minima)
    if options.cone != "sos":
        return "The cone sos is stronger."
    if options.sparsity in ("correlative", "term") and attempt.sparsity != "none":
        return "Sparsity auto or none may be stronger."
    if attempt.accepted and not minima.points:
        return "No point of the set was found, so the bound may be the optimum already."
    used = attempt.program.claims[0].variables
    if not model.region and model.denominator.is_constant and (model.polynomial.degree <= 2 or len(used) <= 1):
        return "No higher order can do better for such a polynomial; a tighter tolerance may."
    unbounded = [model.variables[v] for v in used if not is_bounded(minima.box, v)]
    names = ", ".join(name[:40] for name in unbounded[:MOST_NAMED]) + (" and more" if unbounded[MOST_NAMED:] else "")
    if context.is_at_a_limit:
        bounds = f"Bounds on {names}" if unbounded else "Tighter bounds on the variables"
        return f"A higher order is past a limit. {bounds} may help, or solving the set in parts."
    higher = f"Try max_order {max(model.orders[0], context.monitor.stage.order or 0) + 1}"
    if model.max_order != "auto" and model.region.inequalities and not attempt.program.objective:
        higher += ' or "auto", which also allows proofs in steps'
    if context.is_too_costly:
        higher = f"Try max_order {context.monitor.stage.order}, which may take long"
    return (
        f"{higher}, or bounds on {names}."
        if unbounded and (model.region or attempt.program.objective)
        else f"{higher}."
    )


def after_branching(own: Minima, lowest: Minima, is_full: bool, context: Context) -> str:
    """For a tree that ended by itself with a gap."""
    variables = own.model.variables
    if is_full:
        return "The tree has reached the limit max_memory_bytes. Try a wider gap, or tighter bounds on the variables."
    if context.options.time_limit is None and context.monitor.elapsed > PATIENCE:
        return f"Without a time_limit, branch and cut stops after {PATIENCE:g} s. Give one to let it go on."
    if unbounded := [variables[v][:40] for v in own.search.used if not is_bounded(own.box, v)]:
        return f"Bounds on {', '.join(unbounded[:MOST_NAMED])} may help."
    if not lowest.points:
        return "No point of the set was found, so the bound may be the optimum already."
    return "Floating point cannot narrow the gap any further. Try a wider gap, or rescaling."
