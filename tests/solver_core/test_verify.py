import copy
import json
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

from solver_core import InvalidRequest, verify
from tests.support.problems import CAMEL, conic, lyapunov, minimize, nonnegative, program, solve

PROBLEMS = {
    "nonnegative": nonnegative("x^4 - x*y + y^2 + 1"),
    "minimize": minimize(CAMEL, "x^2 + y^2 <= 4", "x = 2*y"),
    "lyapunov": lyapunov({"x": "-y", "y": "x + (x^2 - 1)*y"}, "x^2 + y^2 <= 0.5"),
    "program": program("x", {"g": None, "p": 1}, "x^4 + p >= g", "p == 2*x", maximize="g"),
}


@cache
def _certificate(kind, exact):
    return solve(PROBLEMS[kind], exact=exact).model_dump(mode="json")["certificate"]


def certificate_for(kind, exact):
    """With no stated polynomials, so that only the mathematics can give a tamperer away."""
    certificate = copy.deepcopy(_certificate(kind, exact))
    for identity in certificate["identities"]:
        identity["polynomial"] = ""
    return certificate


def passes(problem, certificate):
    check = verify({"problem": problem, "certificate": certificate})
    assert check.passed == (check.reason is None)
    return check.passed


def shifted(value, amount):
    return str(Fraction(value) + Fraction(amount)) if isinstance(value, str) else value + amount


def first_square(certificate):
    return certificate["identities"][0]["squares"][0]


def change_an_entry(certificate):
    gram = first_square(certificate)["gram"]
    gram[0][0] = shifted(gram[0][0], 0.01)


def hide_a_negative_square(certificate):
    certificate["identities"][0]["squares"] += [
        {"basis": ["x"], "gram": [[1]]},
        {"basis": ["1e9*x"], "gram": [["-1e-18"]]},
    ]


def assume_a_foreign_weight(certificate):
    certificate["identities"][0]["squares"] += [{"weight": w, "basis": ["1"], "gram": [[1]]} for w in ("x", "-x")]


def assume_a_foreign_equation(certificate):
    certificate["identities"][0]["multiples"] += [{"of": "x - 7", "by": by} for by in ("1", "-1")]


def multiply_by_zero(certificate):
    certificate["identities"][0] |= {"denominator": "0", "squares": [], "multiples": []}


TAMPERINGS = [
    change_an_entry,
    hide_a_negative_square,
    assume_a_foreign_weight,
    assume_a_foreign_equation,
    multiply_by_zero,
    lambda certificate: certificate["identities"].pop(),
    lambda certificate: first_square(certificate)["basis"].pop(),
    lambda certificate: first_square(certificate)["basis"].__setitem__(0, "stranger"),
    lambda certificate: certificate["identities"][0].update(polynomial="x^2"),
]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("tamper", TAMPERINGS)
def test_tampering_is_caught(kind, exact, tamper):
    certificate = certificate_for(kind, exact)
    assert passes(PROBLEMS[kind], certificate)
    tamper(certificate)
    assert not passes(PROBLEMS[kind], certificate)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("kind", "field"), [("minimize", "bound"), ("program", "bound"), ("lyapunov", "level")])
def test_an_inflated_claim_is_caught(kind, field, exact):
    certificate = certificate_for(kind, exact)
    certificate[field] = shifted(certificate[field], 1e-15 if exact else 1e-3)
    assert not passes(PROBLEMS[kind], certificate)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("lyapunov", {"V": "0"}),
        ("lyapunov", {"V": "x^2 + y^2 + 1"}),
        ("lyapunov", {"_unit0": 0}),
        ("program", {"p": "2*x + x^2"}),
        ("program", {"g": 1}),
    ],
)
def test_other_values_are_caught(kind, values):
    certificate = certificate_for(kind, False)
    certificate["values"] |= values
    assert not passes(PROBLEMS[kind], certificate)


def test_a_certificate_does_not_carry_over_to_another_problem():
    assert not passes(PROBLEMS["minimize"] | {"subject_to": []}, certificate_for("minimize", False))
    assert not passes(PROBLEMS["lyapunov"] | {"asymptotic": True}, certificate_for("lyapunov", False))


def test_floats_cannot_pose_as_exact():
    assert not passes(PROBLEMS["minimize"], certificate_for("minimize", False) | {"exact": True})


def test_an_error_that_is_small_beside_the_coefficients_is_still_caught():
    square = {"basis": ["(x - 300)^2"], "gram": [[1.0]]}
    certificate = {"identities": [{"squares": [square]}]}
    assert passes(minimize("(x - 300)^4 + 7"), certificate | {"bound": 7})
    assert not passes(minimize("(x - 300)^4 + 7"), certificate | {"bound": 8})
    assert not passes(nonnegative("(x - 300)^4 - 1"), certificate)
    assert not passes(program("x", {"g": None}, "(x - 300)^4 + 7 >= g"), certificate | {"values": {"g": 7.01}})


def test_a_denominator_may_not_vanish_on_the_set():
    identity = {"denominator": "x^2", "multiples": [{"of": "x", "by": "-x"}]}
    assert not passes(nonnegative("-1", "x = 0"), {"exact": True, "identities": [identity]})


def test_conic_solutions_and_counterexamples():
    problem = conic([[1, 1]], [1], [1, 2], l=2)
    assert verify({"problem": problem, "solution": {"x": [1, 0], "y": [1], "z": [0, 1]}}).passed
    assert not verify({"problem": problem, "solution": {"x": [2, -1], "y": [0], "z": [1, 2]}}).passed
    assert not verify({"problem": problem, "solution": {"y": [1]}, "status": "infeasible"}).passed
    assert verify({"problem": nonnegative("x", "x >= -1"), "counterexample": {"x": -1}}).passed
    assert not verify({"problem": nonnegative("x", "x >= -1"), "counterexample": {"x": -2}}).passed
    with pytest.raises(InvalidRequest, match="certificate"):
        verify({"problem": nonnegative("x^2")})


@pytest.mark.parametrize("stored", json.loads(Path(__file__).with_name("format_2_certificates.json").read_text()))
def test_a_stored_certificate_with_fractions_or_a_cube_root_still_verifies(stored):
    assert verify(stored).passed
