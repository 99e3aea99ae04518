"""An enclosure in Coq: its last derivative by interval arithmetic, and each one before by the mean value theorem."""

from math import perm

from solver_core.kernel.rules.enclose import Enclose
from solver_core.logic.derivatives import S, derivative
from solver_core.polynomial.exact import Polynomial
from solver_core.presentation.proofs.coq.context import Context

_PARTS = {
    "exp": ("exp {0}", ""),
    "sin": ("sin {0}", "cos {0}"),
    "cos": ("sin {0}", "cos {0}"),
    "tanh": ("tanh {0}", ""),
    "log": ("ln {0}", "(/ {0})"),
    "atan": ("atan {0}", "(/ (1 + {0}^2))"),
}
_EXACT_VALUES = "rewrite ?exp_0, ?sin_0, ?cos_0, ?ln_1, ?atan_0"


def _gap(rule: Enclose, order: int, context: Context) -> str:
    """That derivative of the function less its bound, with the sign that makes it positive."""
    offset = S - Polynomial.constant(rule.start)
    bound = Polynomial.sum(
        (offset ** (k - order)).scaled(c * perm(k, order)) for k, c in enumerate(rule.coefficients) if k >= order
    )
    gap = (derivative(rule.definition.function, order) - bound).scaled(rule.side * rule.direction**order)
    parts = (f"({part.format('point')})" for part in _PARTS[rule.definition.function])
    return context.syntax.polynomial(gap, ["point", *parts])


def enclosure_lines(rule: Enclose, context: Context) -> list[str]:
    """They end with `grows_0`, which is the bound for each point of the interval."""
    function, degree, number = rule.definition.function, len(rule.coefficients) - 1, context.syntax.number
    start, end = number(rule.start), rule.end is not None and number(rule.end)
    low, high = (start, end) if rule.direction > 0 else (end or (function == "log" and "0"), start)
    inside = " /\\ ".join(
        [f"{low} {'<' if low == '0' and function == 'log' else '<='} point"] * bool(low)
        + [f"point <= {high}"] * bool(high)
    )
    for_intervals = "rewrite ?by_tanh_form; " * (function == "tanh")
    exact = _EXACT_VALUES + ", ?by_tanh_zero" * (function == "tanh")
    gaps = [_gap(rule, k, context) for k in range(degree + 1)]
    finely = " | interval with (i_bisect point, i_autodiff point, i_prec 80)" * bool(end)
    bounds = {"sin": "SIN_bound", "cos": "COS_bound", "tanh": "by_tanh", "exp": "exp_pos"}
    known = "".join(
        f"pose proof ({bounds[f]} point); "
        for f in (("sin", "cos") if function in ("sin", "cos") else (function,))
        if f in bounds
    )
    if function == "log":
        known += "assert (0 < / point) by (apply Rinv_0_lt_compat; lra); "
        if rule.direction < 0:
            known += f"assert (/ {start} <= / point) by (apply Rinv_le_contravar; lra); "
        known += "set (inverse := / point) in *; "
    lines = [
        f"assert (grows_{degree} : forall point, {inside} -> 0 <= {gaps[degree]}).",
        f"{{ clear. intros point inside. first [{known}first [lra | nra | interval]",
        f"| {for_intervals}first [interval with (i_prec 80){finely}]]. }}",
    ]
    for k in reversed(range(degree)):
        lines += [
            f"assert (grows_{k} : forall point, {inside} -> 0 <= {gaps[k]}).",
            f"{{ clear - grows_{k + 1}. intros point' inside.",
            f"apply (by_growth (fun point => {gaps[k]}) (fun point => {gaps[k + 1]})",
            f"({rule.direction}) {start}); [lra | |].",
            f"- first [{exact}; first [lra | right; field] | {for_intervals}interval with (i_prec 100)].",
            f"- intros point between. split; [| apply grows_{k + 1}; lra].",
            "(* with by_tanh_slope *) " * (function == "tanh")
            + "auto_derive; [repeat split; nra | field; repeat split; nra]. }",
        ]
    return lines
