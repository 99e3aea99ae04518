"""Real Pyomo writes the .nl files here, and reads the answers."""

import math
import os
import struct
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

from benchmarks.running import SQUARELY, clean_environment
from solver_core import InvalidRequest
from solver_core.formats import read_file
from solver_core.limits import Limits
from tests.support.problems import about, solve


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("SQUARELY_URL", raising=False)
    return pyo.SolverFactory("asl:squarely")


def model(objective, *constraints, sense=pyo.minimize, **domains):
    m = pyo.ConcreteModel()
    for name, settings in ({"x": {}, "y": {}} | domains).items():
        setattr(m, name, pyo.Var(**settings))
    m.shared = pyo.Expression(expr=m.x**2 + 2 * m.y)
    m.objective, m.constraints = pyo.Objective(expr=objective(m), sense=sense), pyo.ConstraintList()
    for constraint in constraints:
        m.constraints.add(constraint(m))
    return m


def written(m, folder, labels=False):
    m.write(str(folder / "model.nl"), io_options={"symbolic_solver_labels": labels})
    return (folder / "model.nl").read_bytes()


def mixed():
    """Integers in each of the file's groups of variables."""
    whole = {"domain": pyo.Integers, "bounds": (-1, 1.5)}
    return model(
        lambda m: (m.x - 0.3) ** 2 + (m.k - 0.6) ** 2 + (m.both - 0.7) ** 2 - m.b - m.n - m.c,
        lambda m: m.c**2 + m.both**2 + m.y**2 <= 1.5,
        lambda m: m.b + m.n <= 1.5,
        x={"bounds": (-1, 1)},
        y={"bounds": (-1, 1)},
        **dict.fromkeys(["k", "n"], whole),
        **{name: {"domain": pyo.Binary} for name in ("both", "c", "b")},
    )


def test_pyomo_gets_the_global_optimum(solver):
    m = model(lambda m: 3 * m.x * m.y - m.x**4 - m.y**4 + m.x / 10, lambda m: (-5, m.shared, 9), sense=pyo.maximize)
    assert solver.available() and pyo.check_optimal_termination(solver.solve(m))
    assert pyo.value(m.objective) == pytest.approx(1.2122207, abs=1e-5) and m.x.value > 0


def test_an_integer_of_any_range(solver):
    m = model(lambda m: (m.x - 1234.6) ** 2 + m.y**2, x={"domain": pyo.Integers, "bounds": (None, None)})
    solver.solve(m)
    assert pyo.value(m.x) == 1235


def test_integer_variables(solver):
    m = mixed()
    assert pyo.check_optimal_termination(solver.solve(m))
    assert (m.k.value, m.both.value, m.c.value, m.b.value + m.n.value) == (1, 0, 1, 1)
    assert m.x.value == pytest.approx(0.3)


def test_only_a_tight_bound_is_optimal(solver):
    m = model(
        lambda m: m.x * m.y + m.y * m.z + m.x * m.z, *(lambda m, v=v: getattr(m, v) ** 2 == 1 for v in "xyz"), z={}
    )
    loose = solver.solve(m, options={"max_order": 1})
    assert loose.solver.termination_condition == "maxIterations" and "at least -1.5" in loose.solver.message
    assert pyo.value(m.objective) == pytest.approx(-1)
    assert pyo.check_optimal_termination(solver.solve(m))


def test_other_verdicts(solver):
    def condition(m, **options):
        return solver.solve(m, load_solutions=False, options=options).solver.termination_condition

    assert condition(model(lambda m: m.x, lambda m: m.x**2 + m.y**2 <= -1)) == "infeasible"
    assert condition(model(lambda m: m.x**3 + m.y)) == "unbounded"
    assert condition(model(lambda m: m.x**2), tolerence=1) == "internalSolverError"


@pytest.mark.parametrize("labels", [False, True])
def test_rational_expressions_and_defined_variables(tmp_path, labels):
    m = model(
        lambda m: m.shared + 4 / m.x + m.y**-2,
        lambda m: m.shared / m.y >= 1,
        x={"bounds": (1, 3)},
        y={"bounds": (1, 2)},
    )
    result = solve(read_file(written(m, tmp_path, labels).replace(b"\n", b"\r\n"))["problem"])
    assert result.tight and result.objective == pytest.approx(3 + 3 * 4 ** (1 / 3), rel=1e-5)


@pytest.mark.parametrize(
    ("m", "cause"),
    [
        (model(lambda m: pyo.asin(m.x)), "operator asin"),
        (model(lambda m: pyo.floor(m.x)), "operator floor"),
        (model(lambda m: (m.x + m.y) ** 900), "max_degree"),
    ],
)
def test_what_cannot_be_stated_is_refused_by_name(tmp_path, m, cause):
    with pytest.raises(InvalidRequest, match=cause):
        read_file(written(m, tmp_path))


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        (lambda m: m.x**1.5 - 3 * m.x, -4),
        (lambda m: abs(m.x - 2) + pyo.sqrt(m.x), 2**0.5),
        (lambda m: 2**m.x + pyo.atan(m.x), 2.78539816),
        (lambda m: pyo.Expr_if(IF=m.x <= 2, THEN=m.x**2, ELSE=3 - m.x), -2),
    ],
)
def test_functions(tmp_path, objective, value):
    problem = read_file(written(model(objective, x={"bounds": (1, 5)}), tmp_path))["problem"]
    assert solve(problem).objective == about(value, 1e-4)


def test_a_damaged_file_is_never_read_as_a_smaller_problem(tmp_path):
    lines = written(mixed(), tmp_path).splitlines(keepends=True)
    for length in range(2, len(lines)):
        with pytest.raises(InvalidRequest, match=r"\.nl line"):
            read_file(b"".join(lines[:length]))
    with pytest.raises(InvalidRequest, match="file is damaged"):
        read_file(b"b" + b"".join(lines)[1:])
    with pytest.raises(InvalidRequest, match="max_variables"):
        read_file(b"".join(lines), Limits(max_variables=3))


def test_duals_and_the_proved_bound(solver):
    """On the circle of radius r the maximum is sqrt(2)*r, so it grows by sqrt(2)/2 with r^2 at 1."""
    m = model(
        lambda m: m.x + m.y + pyo.log(m.z),
        lambda m: m.x**2 + m.y**2 <= 1,
        lambda m: m.x >= -5,
        lambda m: -2 / (5 - m.z) >= -2 / 3,
        sense=pyo.maximize,
        z={"bounds": (1, 4)},
    )
    m.dual, m.bestbound = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(m)
    assert [m.dual[c] for c in m.constraints.values()] == [about(0.5**0.5, 1e-3), 0, about(-9 / 4, 1e-3)]
    assert 0 <= m.bestbound[m.objective] - (2**0.5 + math.log(2)) < 1e-3


def in_binary(order):
    """min (x + 1.5)^2 + x^2 + x over x^2 <= 1/4, with a suffix, a start and a basis tolerance."""
    header = "b3 0 3 0 0.0001\n 1 1 1 0 0\n 1 1\n 0 0\n 1 1 1\n 0 0 {} 1\n 0 0 0 0 0\n 1 1\n 0 0\n 0 0 0 0 0\n"
    square, x = (b"o", "i", 77), (b"v", "i", 0)
    items = [(b"S", "iii3sid", 4, 1, 3, b"tag", 0, 0.5), (b"C", "i", 0), square, x, (b"O", "ii", 0, 0)]
    items += [(b"o", "ii", 54, 3), square, (b"o", "i", 0), x, (b"n", "d", 1.5), square, x, (b"s", "h", 0)]
    items += [(b"x", "iid", 1, 0, 0.1), (b"r1", "d", 0.25), (b"b3", ""), (b"k", "i", 0)]
    items += [(b"J", "iiid", 0, 1, 0, 0.0), (b"G", "iiid", 0, 1, 0, 1.0)]
    body = b"".join(letter + struct.pack(order + codes, *fields) for letter, codes, *fields in items)
    return header.format(1 + (order == ">")).encode() + body


@pytest.mark.parametrize("order", "<>")
def test_a_binary_file_as_ampl_sends_it(tmp_path, order):
    (tmp_path / "stub.nl").write_bytes(in_binary(order))
    environment = clean_environment() | {"squarely_options": "time_limit 30 tolerance = 1e-8"}
    subprocess.run([*SQUARELY, tmp_path / "stub", "-AMPL"], env=environment, check=True)
    numbers = (tmp_path / "stub.sol").read_text().partition("Options")[2].partition("objno")[0].split()
    assert list(map(float, numbers)) == pytest.approx([5, 0, 3, 0, 1, 1, 1, 1, 1e-4, -2, -0.5], abs=1e-5)


def test_a_damaged_binary_file_is_refused():
    whole = in_binary("<")
    for content in (whole[:end] for end in range(100, len(whole), 3)):
        with pytest.raises(InvalidRequest):
            read_file(content)
