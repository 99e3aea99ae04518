"""Typesetting, plots, and the words of messages."""

import re
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

import solver_core
from solver_core.presentation.typeset import elements, latex, markup
from tests.support.problems import MOTZKIN, conic, lyapunov, minimize, nonnegative, program, solve


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-3/4*x1^2*theta + 1e-5", r"-\tfrac{3}{4}\,x_{1}^{2}\,\theta  + 1\cdot 10^{-5}"),
        ("x[1,2]*2 <= sqrt(2 + y)/3", r"x_{1,2}\cdot 2 \le \sqrt{2 + y}/3"),
        ("x^2/3*y", r"x^{2}/3\cdot y"),
        ("2/3^2", "2/3^{2}"),
        ("sin(θ - pi)^2", r"\operatorname{sin}(\theta  - \pi )^{2}"),
        ("speed_max' = _y1", r"\mathit{speed}_{max}' = \mathit{\_y}_{1}"),
    ],
)
def test_latex(text, expected):
    assert latex(text) == expected


def test_text_is_never_markup():
    assert "<img" not in markup(["p", {}, *elements("<img src=x onerror=alert(1)>")])
    result = solve(minimize("x^2")).model_copy(update={"message": "<script>\x1b[2J", "warnings": ["<b>"]})
    assert "<script>" not in result._repr_html_() and "\x1b" not in str(result) + result.explain()


def drawn(result, name, *axes, **choice):
    """The points of a plot's paths of one class, in the plot's own coordinates, which are read off its ticks."""
    root = ElementTree.fromstring(result.plot(*axes, **choice))
    labels = [t for t in root.iterfind("{*}text") if re.fullmatch(r"[−\d.e]+", t.text or "")]
    scales = []
    for anchor, key, offset in (("middle", "x", 0), ("end", "y", 4)):
        ticks = [
            (float(t.get(key)) - offset, float(t.text.replace("−", "-")))
            for t in labels
            if t.get("text-anchor") == anchor
        ]
        scales.append(np.polyfit(*zip(*ticks, strict=True), 1))
    paths = "".join(p.get("d") for p in root.find("{*}svg").iterfind("{*}path") if name in p.get("class").split())
    pixels = np.array(re.findall(r"([-\d.]+),([-\d.]+)", paths), float).reshape(-1, 2).T
    return [np.polyval(scale, values) for scale, values in zip(scales, pixels, strict=True)]


@pytest.mark.parametrize("unit", [1, 1e-3, 1e3])
def test_the_drawn_set_is_the_proved_one(unit):
    dynamics = {"x": "-y", "y": f"x + ((x/{unit})^2 - 1)*y"}
    result = solve({"kind": "region_of_attraction", "dynamics": dynamics, "degree": 2})
    x, y = drawn(result, "level")
    assert len(x) > 100 and result.function("V")(x, y) == pytest.approx(result.level, rel=0.02)


def test_an_angle_is_drawn_within_pi_of_its_equilibrium():
    dynamics = {"a": "w", "w": "sin(a) - w"}
    result = solve({"kind": "region_of_attraction", "dynamics": dynamics, "degree": 2, "equilibrium": ["pi", 0]})
    angles, _ = drawn(result, "proved")
    assert 0 <= angles.min() < 2 and 4 < angles.max() <= 2 * np.pi


def test_a_programs_polynomial_is_drawn():
    result = solve(
        program("x", {"p": 3}, {"require": "-1 <= p <= 1", "subject_to": ["x^2 <= 1"]}, maximize="coeff(p, x^3)")
    )
    x, y = drawn(result, "graph")
    assert y == pytest.approx(4 * x**3 - 3 * x, abs=0.05)


def test_a_slice():
    result = solve(minimize("z", "x^2 + y^2 + z^2 <= 4"))
    assert np.hypot(*drawn(result, "boundary", "x", "z", at={"y": 1})) == pytest.approx(3**0.5, abs=0.02)
    with pytest.raises(solver_core.InvalidRequest, match="'w' is not one of the variables x, y, z"):
        result.plot("w")


@pytest.mark.parametrize(
    "problem",
    [
        nonnegative("3"),
        minimize("1/x", "x^2 <= 1"),
        minimize("x^3"),
        minimize("x + y", "x = 1e12", "y = 1e-12"),
        minimize("1e200*x^2 + y^2"),
        minimize("x", "x^2 <= -1"),
        lyapunov({"x": "x"}),
        lyapunov({"x": "-x/(1 + y^2)", "y": "0"}),
        {"kind": "region_of_attraction", "dynamics": {"x": "-x", "y": "-y"}, "degree": 2},
        {
            "kind": "barrier",
            "dynamics": {"x": "-x", "y": "-y"},
            "initial": ["x = 1"],
            "unsafe": ["x >= 2"],
            "degree": 2,
        },
        {"kind": "barrier", "dynamics": {"x": "-x"}, "initial": ["x^2 <= -1"], "unsafe": ["x >= 2"], "degree": 2},
        {"kind": "average", "dynamics": {"x": "x^2 + 1", "y": "x"}, "maximize": "x", "degree": 2},
        program("", {"a": None}, "a >= 1", minimize="a"),
        program("xy", {"a": None}, "x^2 + y^2 + a >= x", minimize="a"),
        conic([[1, 0, 1]], [1], [1, 1, 2], s=[2]),
        conic([[1]], [-1], [1], l=1),
    ],
)
def test_every_result_can_be_shown(problem):
    result = solver_core.solve({"problem": problem})
    assert result.message in str(result) and result.message in result.explain()
    assert not re.search(r"\bnan\b", result._repr_html_())


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (nonnegative(MOTZKIN), "the term in x^2*y^2 has a sign that squares cannot give it"),
        (lyapunov({"x": "-x + x*y", "y": "-y"}, degree=4, asymptotic=True), '"V '),
        (program("x", {"a": None}, "a >= 1", "x^2 - a*x^4 >= 0"), 'the condition "'),
    ],
)
def test_a_message_uses_the_users_words(problem, words):
    message = solve(problem, ["no_certificate", "infeasible"]).message
    assert words in message and not re.search(r"margin|constraints\[|Gram|functional|_y\d", message)
