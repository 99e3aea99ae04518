"""The kernel never passes evidence for a claim that is false by construction."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from solver_core import verify
from solver_core.kernel.evidence import Decomposition, Rejected, Square
from solver_core.kernel.rules.identity import Identity
from solver_core.kernel.rules.point import Point
from solver_core.kernel.squares.box import proved_box
from solver_core.kernel.squares.definite import is_definite
from solver_core.kernel.squares.exact import expand, is_psd
from solver_core.kernel.theorem import by
from solver_core.limits import Limits
from solver_core.logic.formulas import Relation
from solver_core.logic.goal import Fails, Goal
from solver_core.logic.region import Region
from solver_core.polynomial.exact import UNIT, Polynomial, binary
from solver_core.statement.reader import Reader
from tests.support.problems import conic, lyapunov, minimize, nonnegative, program, solve

MONOMIALS = [(), (0,), (1,), (0, 0), (0, 1), (1, 1)]
seeds = st.integers(0, 10**6)


def read(text):
    reader = Reader(Limits())
    reader.declare(["x", "y", "z"])
    return reader.polynomial(text, "")


def region(*relations):
    reader = Reader(Limits())
    reader.declare(["x", "y", "z"])
    return reader.region(list(relations), "")


def goal(polynomial, where):
    return Goal(where.facts, Relation(polynomial))


def is_negative_near(polynomial, where, point, radii):
    try:
        by(Point(dict(enumerate(point)), radii, tuple(where.equations[: len(radii)])), Fails(goal(polynomial, where)))
    except Rejected:
        return False
    return True


def is_proved(polynomial, where, squares, centre=None):
    try:
        with np.errstate(all="ignore"):
            by(Identity(Decomposition(squares, []), centre=centre or {}), goal(polynomial, where))
    except Rejected:
        return False
    return True


@settings(max_examples=300)
@given(seeds, st.integers(1, 400), st.integers(-1000, 900), st.integers(-60, 60), st.integers(-60, -5), st.booleans())
def test_a_polynomial_with_a_dip_is_never_proved(seed, depth, size, unit, edit, on_a_box):
    """A true certificate of a polynomial with a zero, padded or jiggled, for that polynomial less a hair."""
    generator = np.random.default_rng(seed)
    zero = [fmpq(int(k), 4) * fmpq(2) ** unit for k in generator.integers(-4, 5, 2)]
    basis = [Polynomial.monomial(*m) for m in MONOMIALS]
    factor = np.array(
        [[fmpq(int(k)) / fmpq(2) ** (unit * len(m)) for k in generator.integers(-9, 10, 6)] for m in MONOMIALS]
    )
    factor[0] -= np.array([entry.at(zero) for entry in basis]) @ factor
    gram = factor @ factor.T * fmpq(2) ** (size // 2)
    false = expand(Square(UNIT, basis, gram)) - Polynomial.constant(fmpq(2) ** (size // 2 - depth))
    assert false.at(zero) < 0
    floats = gram.astype(float)
    jiggled = floats * (1 + 2.0**edit * generator.normal(size=(6, 6)))
    padded = floats + 2.0**edit * np.diag(floats.diagonal())
    bound = Polynomial.constant(fmpq(2) ** unit)
    where = Region([bound + sign * x for x in basis[1:3] for sign in (UNIT, -UNIT)] if on_a_box else [])
    for evidence in (floats, jiggled, padded):
        assert not is_proved(false, where, [Square(UNIT, basis, evidence)])


@given(seeds, st.integers(-250, 250))
def test_a_certificate_with_room_is_proved_at_any_scale(seed, size):
    factor = np.random.default_rng(seed).normal(size=(6, 12))
    square = Square(UNIT, [Polynomial.monomial(*m) for m in MONOMIALS], factor @ factor.T * 2.0**size)
    true = expand(square.with_exact_entries(binary))
    assert is_proved(true.scaled(1 + fmpq(1, 10**9)), Region(), [square])
    assert not is_proved(true - Polynomial.monomial(0, 0, 0, 0, 0).scaled(fmpq(2) ** -2000), Region(), [square])


@settings(max_examples=200)
@given(seeds, st.integers(1, 12), st.integers(-60, -40))
def test_definite_in_floats_is_definite_exactly(seed, order, shift):
    factor = np.random.default_rng(seed).normal(size=(order, order - 1))
    matrix = factor @ factor.T / order + 2.0**shift * np.eye(order)
    matrix = (matrix + matrix.T) / 2
    if is_definite(matrix[None], np.zeros((1, order))):
        assert is_psd(np.vectorize(binary, otypes=[object])(matrix))
    assert is_definite(matrix[None] + 1e-9 * np.eye(order), np.zeros((1, order)))
    assert not is_definite(matrix[None] + 1e-9 * np.eye(order), np.full((1, order), 2e-9))


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e308, 5e-324, -1e-320])
def test_entries_at_the_ends_of_the_floats_prove_nothing_false(entry):
    tiny = fmpq(1, 10**600)
    for polynomial in (read("-x^2").scaled(tiny), read("x^2") - Polynomial.constant(tiny), read("-1e300*x^2")):
        assert not is_proved(polynomial, Region(), [Square(UNIT, [UNIT, read("x")], np.diag([entry, entry]))])


@given(st.lists(st.integers(-5, 5), min_size=12, max_size=12), st.lists(st.integers(-8, 8), min_size=3, max_size=3))
def test_the_proved_box_holds_a_point_of_the_set(weights, place):
    point = [fmpq(k, 2) for k in place]
    shapes = [
        "{}*x + {}*y + {}*z",
        "{}*x - x^2 - 2*y^2 + {}*y + {}",
        "{}*z + {}*x*y + {}*x^2",
        "{}*y - z^2 + {}*x^3 + {}*z",
    ]
    raw = [read(shape.format(*weights[3 * k : 3 * k + 3])) for k, shape in enumerate(shapes)]
    active = [g - Polynomial.constant(g.at(point)) for g in raw]
    box = proved_box(Region(active[1:], active[:1]))
    assert all(side * point[v] <= bound for (v, side), bound in box.items())
    assert {(0, 1), (0, -1), (1, 1), (1, -1)} <= box.keys()


def test_a_simplex_is_seen_to_be_bounded():
    box = proved_box(region("x >= 0", "y >= 0", "z >= 0", "x + y + 2*z = 1"))
    assert [box[v, 1] for v in range(3)] == [1, 1, fmpq(1, 2)]


def test_a_remainder_is_paid_for_only_on_a_bounded_set():
    square = Square(UNIT, [UNIT], np.array([[1.0]]))
    assert is_proved(read("1 + 1e-9*x^3"), region("-10 <= x <= 10"), [square])
    assert not is_proved(read("1 + 1e-9*x^3"), region("-1001 <= x <= 10"), [square])
    assert not is_proved(read("1 + 1e-9*x^3"), region("x <= 10"), [square])


def test_a_weight_may_be_any_product_of_inequalities():
    one, where = np.array([[fmpq(1)]]), region("x >= 0", "y >= 1", "x + z >= 0")
    for text, holds in (
        ("3*x^2*(y - 1)*(x + z)", True),
        ("x*y", False),
        ("-x*(y - 1)", False),
        ("x*(y - 1) - 1e-200", False),
    ):
        assert is_proved(read(text), where, [Square(read(text), [UNIT], one)]) == holds


def test_a_wrong_centre_is_harmless():
    square = Square(UNIT, [read("x - 3")], np.array([[1.0]]))
    assert is_proved(read("(x - 3)^2"), Region(), [square], {0: fmpq(3)})
    assert not is_proved(read("(x - 3)^2 - 1e-30"), Region(), [square], {0: fmpq(2)})
    assert not is_proved(read("(x - 3)^2 - 1e-30"), Region(), [replace(square, basis=[read("x")])], {0: fmpq(3)})


def test_the_interval_newton_test_needs_a_real_zero():
    point, radii = [binary(2**0.5), fmpq(0), fmpq(0)], {0: fmpq(1, 10**9)}
    assert is_negative_near(read("1 - x"), region("x^2 = 2"), point, radii)
    assert not is_negative_near(read("1 - x"), region("(x^2 - 2)^2 + 1e-40 = 0"), point, radii)
    assert not is_negative_near(read("2 - x^2"), region("x^2 = 2"), point, radii)
    assert not is_negative_near(read("1 - x"), region("x^2 = 2", "x <= 1.4142135623"), point, radii)
    assert not is_negative_near(read("1 - x"), region("x^2 = 2", "y = 1e-30"), point, radii)


def square(basis, gram, **more):
    return {"squares": [{"basis": basis, "gram": gram}], **more}


FORGED = {
    "entries that cancel": (
        program("", {"a": None}, "a >= 2", "a <= 1"),
        {"values": {"a": 2}, "identities": [{}, square(["1", "1"], [[1e16, -1e16], [-1e16, 1e16 - 2]])]},
    ),
    "a denominator that underflows": (nonnegative("-1e-200*x^4"), {"identities": [{"denominator": "1e-200"}]}),
    "a small coefficient beside a large one": (
        program("x", {"p": 1}, "p = 1e9*x + 1"),
        {"values": {"p": "1e9*x"}, "identities": [{}]},
    ),
    "a rounded constant": (
        nonnegative("(x - 1.4142135623730951)^2 + sqrt(2) - 1.4142135623730951"),
        {"exact": True, "identities": [square(["x - 1.4142135623730951"], [["1"]])]},
    ),
    "a set that trajectories leave": (
        lyapunov({"x": "-x", "y": "y"}, "y^2 <= x^2"),
        {
            "exact": True,
            "values": {"V": "x^2 + y^2"},
            "identities": [{}, {"squares": [{"weight": "x^2 - y^2", "basis": ["1"], "gram": [["2"]]}]}],
        },
    ),
}


@pytest.mark.parametrize("name", FORGED)
def test_forged_certificates(name):
    problem, certificate = FORGED[name]
    assert not verify({"problem": problem, "certificate": certificate}).passed


def test_floats_that_are_exact_need_no_room():
    identity = {
        "squares": [
            {"basis": ["1", "x"], "gram": [[0.5, 0.5], [0.5, 0.5]]},
            {"weight": "1 - x^2", "basis": ["1"], "gram": [[0.5]]},
        ]
    }
    assert verify(
        {"problem": minimize("x", "x^2 <= 1"), "certificate": {"bound": -1.0, "identities": [identity]}}
    ).exact


def test_text_entries_keep_all_their_digits():
    certificate = {"exact": True, "identities": [square(["x"], [["0.30000000000000000001"]])]}
    assert verify({"problem": nonnegative("0.30000000000000000001*x^2"), "certificate": certificate}).passed


@settings(max_examples=25)
@given(seeds, st.integers(1, 14))
def test_a_real_certificate_cannot_be_edited_into_a_higher_bound(seed, digits):
    problem = minimize("x^4 + y^4 - 3*x*y", "x^2 + y^2 <= 4")
    certificate = solve(problem).model_dump(mode="json")["certificate"]
    bound = -1.125 + 10.0**-digits
    assert Fraction(repr(bound)) > sympy.Rational(-9, 8)
    (identity,), generator = certificate["identities"], np.random.default_rng(seed)
    for part in identity["squares"]:
        gram = np.array(part["gram"])
        part["gram"] = (gram + 10.0**-digits * generator.uniform(0, 1) * np.eye(len(gram))).tolist()
    identity["polynomial"] = ""
    assert not verify({"problem": problem, "certificate": certificate | {"bound": bound}}).passed


def test_conic_evidence_is_judged_row_by_row():
    hidden = conic([[1, 0], [0, 1]], [1e9, -1], [0, 0], l=2)
    assert not verify({"problem": hidden, "solution": {"x": [1e9, 0], "y": [0, 0], "z": [0, 0]}}).passed
    assert not verify({"problem": hidden, "solution": {"x": [1e9, -1], "y": [0, 0], "z": [0, 0]}}).passed
    costly = conic([[1, 0]], [0], [1e9, -1], l=2)
    assert not verify({"problem": costly, "solution": {"x": [0, 0], "y": [0], "z": [1e9, 0]}}).passed
    large = conic([[1e-9, -1]], [1], [0, 0], l=2)
    assert not verify({"problem": large, "status": "infeasible", "solution": {"y": [1]}}).passed
