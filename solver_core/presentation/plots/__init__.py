"""A picture of a result. It illustrates, and proves nothing."""

from typing import Any, cast

import numpy as np

from solver_core.limits import Limits
from solver_core.presentation.notation import Notation
from solver_core.presentation.plots.functions import CURVES, Scene, draw
from solver_core.presentation.plots.portrait import Portrait
from solver_core.presentation.plots.view import Choice, Drawing, View
from solver_core.presentation.proofs.statement import Statement
from solver_core.schema.request import Request
from solver_core.schema.result import ResultRecord
from solver_core.schema.validation import validated
from solver_core.statement.complex_variables import split
from solver_core.statement.on_set import OnSetRequest, read_on_set

# Beyond these, a slice says little and takes long.
MOST_VARIABLES, LONGEST_TEXT = 30, 200_000


def plot(statement: dict[str, Any], result: ResultRecord, choice: Choice | None = None) -> Drawing | None:
    """None if there is nothing to draw. In more than two variables, it is a slice."""
    choice, texts = choice or Choice(), str(statement) + str(result.values)[: LONGEST_TEXT + 1]
    if not 0 < len(statement.get("variables", ())) <= MOST_VARIABLES or len(texts) > LONGEST_TEXT or "…" in texts:
        return None
    with np.errstate(all="ignore"):
        if "dynamics" in statement:
            return Portrait(statement, result, choice).drawing()
        return (_program if statement["kind"] == "program" else _on_set)(statement, result, choice)


def _on_set(statement: dict[str, Any], result: ResultRecord, choice: Choice) -> Drawing | None:
    statement, parts = _in_real_parts(statement) if "complex" in statement else (statement, {})
    kind, names = statement["kind"], statement["variables"]
    if kind == "nonnegative":
        marks = [split(result.counterexample, parts)] if result.counterexample else []
        scene = Scene(
            {"the polynomial": statement["polynomial"]}, (), marks, "counterexample" * len(marks), 0.0, "zero"
        )
    else:
        optimal, (point, bound) = result.minimizers or result.maximizers, _WORDS[kind]
        marks = [split(mark, parts) for mark in optimal or ([result.best_point] if result.best_point else [])]
        level = result.objective if result.status == "solved" else None
        functions, label = {"the objective": statement["objective"]}, point if optimal else "best point found"
        scene = Scene(functions, (), marks, label, level, bound, kind == "maximize")
    view = View(Notation(names), len(names), marks[0] if marks else {}, choice)
    figure = draw(view, scene._replace(subject_to=statement["subject_to"]))
    return view.drawing(figure) if figure else None


def _in_real_parts(statement: dict[str, Any]) -> tuple[dict[str, Any], dict[str, tuple[str, str]]]:
    model = read_on_set(cast(OnSetRequest, validated(Request, {"problem": statement}).problem), Limits())
    real = Statement(model, model.goal, None)
    if model.objective is None:
        main = {"polynomial": real.text(model.goal.claim)}
    else:
        main = {"objective": real.spelled_out(-model.objective if model.is_negated else model.objective)}
    sets = {"variables": model.variables, "subject_to": list(map(real.text, model.hypotheses))}
    return statement | main | sets, model.parts


_WORDS = {"minimize": ("minimiser", "lower bound"), "maximize": ("maximiser", "upper bound")}


def _program(statement: dict[str, Any], result: ResultRecord, choice: Choice) -> Drawing | None:
    """The unknown polynomials, or if there are none, what each constraint requires not to be negative."""
    names, level = statement["variables"], None
    functions = {name: value for name, value in result.values.items() if isinstance(value, str)}
    if not functions and result.certificate:
        identities = [i for i in result.certificate.identities if i.squares and len(i.polynomial) <= LONGEST_TEXT]
        own = [i for i in identities if Notation(names, [i.polynomial]).variables == names]
        varying = [i for i in own if not Notation(names).polynomial(i.polynomial).is_constant]
        functions, level = {f"slack in {i.name}": i.polynomial for i in varying}, 0.0
    if not functions:
        return None
    shows = list(functions)
    first = shows.index(choice.show) if choice.show in shows else 0
    chosen = {name: functions[name] for name in (shows[first:] + shows[:first])[: len(CURVES)]}
    sets = {tuple(c.get("subject_to", ())) if isinstance(c, dict) else () for c in statement["constraints"]} - {()}
    # A set may use the program's own definitions, which are not at hand here.
    is_plain = len(sets) == 1 and Notation(names, next(iter(sets))).variables == names
    view = View(Notation(names), len(names), {}, choice)
    figure = draw(view, Scene(chosen, next(iter(sets)) if is_plain else (), level=level, level_label="zero"))
    is_all_shown = len(names) == 1 and len(shows) <= len(CURVES)
    choices = () if is_all_shown or len(shows) == 1 else shows
    return view.drawing(figure, shows[first], choices) if figure else None
