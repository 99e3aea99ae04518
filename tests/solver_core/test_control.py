"""Barriers, averages and bisection; and sines, parameters and maps in `lyapunov`."""

import numpy as np
import pytest
import scipy.integrate

import solver_core
from solver_core.attempts.numerical import Trial
from solver_core.strategy import bisection
from tests.support.problems import solve
from tests.support.simulation import evaluated, field_of

LORENZ = {"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - 8/3*z"}
SPRING = {"x": "y", "y": "-x + x^3/3 - y"}
PENDULUM = {"a": "w", "w": "-w - sin(a)"}


def lyapunov(dynamics, **fields):
    return {"kind": "lyapunov", "dynamics": dynamics, **fields}


def barrier(dynamics, initial, unsafe, **fields):
    return {"kind": "barrier", "dynamics": dynamics, "initial": initial, "unsafe": unsafe, **fields}


def average(dynamics, **fields):
    return {"kind": "average", "dynamics": dynamics, **fields}


def is_verified(problem, certificate):
    return solver_core.verify({"problem": problem, "certificate": certificate}).passed


@pytest.mark.parametrize(
    "problem",
    [
        lyapunov(PENDULUM),
        lyapunov(PENDULUM, subject_to=["-2 <= a <= 2", "w^2 <= 4"], asymptotic=True),
        lyapunov({"a": "w", "w": "-w + sin(a)"}, equilibrium=[3.141592653589793, 0], subject_to=["cos(a) <= 0"]),
        lyapunov({"a": "w", "w": "1/2 - sin(a) - w"}, equilibrium=["pi/6", 0], subject_to=["0 <= a <= 1"]),
        lyapunov({"a": "w", "w": "sin(a) - 2*a - w"}, subject_to=["a^2 + w^2 <= 0.25"], asymptotic=True),
        lyapunov({"a": "-sin(a - b) - sin(a)", "b": "sin(a - b) - sin(b)"}, subject_to=["a^2 + b^2 <= 0.5"]),
        lyapunov({"a": "-sin(2*a + 1) + sin(1)"}, subject_to=["a^2 <= 0.01"], asymptotic=True),
        lyapunov({"x": "-k*x + y", "y": "-x - m*y^3"}, parameters={"k": [0.5, 2], "m": [1, 1000]}),
        lyapunov({"x": "-x/k"}, parameters={"k": [1000, 2000]}, asymptotic=True),
        lyapunov({"x": "y/2", "y": "-x/2 + x^2"}, time="discrete", subject_to=["x^2 + y^2 <= 0.04"], asymptotic=True),
        lyapunov({"x": "x/(1 + x^2)"}, time="discrete"),
        lyapunov({"x": "2.5*x*(1 - x)"}, time="discrete", equilibrium=[0.6], subject_to=["0.5 <= x <= 0.7"]),
        lyapunov({"x": "x^2/2"}, time="discrete", subject_to=["0 <= x <= 1"]),
    ],
)
def test_stable(problem):
    result, generator = solve(problem), np.random.default_rng(0)
    rest = [evaluated(str(value), {}) for value in problem.get("equilibrium", [0] * len(problem["dynamics"]))]
    points = np.array(rest)[:, None] + generator.uniform(0.001, 0.05, (len(rest), 50))
    for end in (0, 1):
        moves = field_of(problem["dynamics"], **{k: v[end] for k, v in problem.get("parameters", {}).items()})(
            0, points
        )
        later = moves.reshape(points.shape) if "time" in problem else points + 1e-6 * moves.reshape(points.shape)
        now, then = (
            evaluated(result.values["V"], dict(zip(problem["dynamics"], x, strict=True))) for x in (points, later)
        )
        assert (now > 0).all() and (then <= now * (1 + 1e-9)).all()


def test_a_level_set_of_an_angle_stays_in_the_region():
    result = solve(lyapunov(PENDULUM, subject_to=["a^2 + w^2 <= 1"], asymptotic=True))
    a, w = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 50_000))
    is_inside = evaluated(result.values["V"], {"a": a, "w": w}) <= result.level
    assert 0.5 < (a**2 + w**2)[is_inside].max() <= 1


@pytest.mark.parametrize(
    ("problem", "evidence"),
    [
        (lyapunov(PENDULUM, equilibrium=["pi", 0]), {"eigenvalue_real": 0.618034}),
        (lyapunov({"x": "-k*x"}, parameters={"k": [-0.01, 2]}), {"eigenvalue_real": 0.01, "k": -0.01}),
        (lyapunov({"x": "-1.5*x"}, time="discrete"), {"eigenvalue_real": -1.5}),
        (
            lyapunov({"s": "c*w", "c": "-s*w", "w": "-w - s"}, subject_to=["s^2 + c^2 = 1"], equilibrium=[0, -1, 0]),
            {"eigenvalue_real": 0.618034},
        ),
    ],
)
def test_unstable(problem, evidence):
    assert solve(problem, "refuted").counterexample == pytest.approx(evidence | {"eigenvalue_imag": 0})


def test_an_unstable_direction_off_the_set_refutes_nothing():
    solve(lyapunov({"x": "-x", "y": "y"}, subject_to=["y = 0"]))


def test_a_global_failure_says_what_holds_locally():
    message = solve(lyapunov({"x": "-x + x^3"}), "no_certificate").message
    assert "locally stable" in message and "region_of_attraction" in message
    assert "does not decide" in solve(lyapunov({"x": "x^3"}), "no_certificate").message


@pytest.mark.parametrize(
    "problem",
    [
        barrier(SPRING, ["(x - 1.5)^2 + y^2 <= 0.25"], ["(x + 1)^2 + (y + 1)^2 <= 0.16"]),
        barrier({"x": "-k*x"}, ["1 <= x <= 2"], ["x >= 3"], parameters={"k": [1, 2]}, degree=2),
        barrier({"x": "x/2 + 1"}, ["0 <= x <= 1"], ["x >= 2.5"], time="discrete", degree=1),
        barrier(PENDULUM, ["a^2 + w^2 <= 0.25"], ["(a - 2)^2 + w^2 <= 0.1"], degree=2),
        barrier({"x": "1/(x - 5)"}, ["x = 1"], ["x >= 2"], subject_to=["-3 <= x <= 3"], degree=1),
        barrier({"x": "-y", "y": "x"}, ["(x - 300)^2 + y^2 <= 100"], ["x^2 + y^2 <= 40000"], degree=2),
    ],
)
def test_safe(problem):
    certificate = solve(problem).certificate.model_dump(mode="json")
    assert not is_verified(problem | {"unsafe": problem["initial"]}, certificate)


def test_a_map_may_not_flip_the_sign_of_its_barrier():
    problem = barrier({"x": "x/2 + 1"}, ["0 <= x <= 1"], ["x >= 2.5"], time="discrete", degree=1)
    certificate = solve(problem).certificate.model_dump(mode="json")
    certificate["values"]["_rate"] = "2"
    assert "at most 1" in solver_core.verify({"problem": problem, "certificate": certificate}).reason


def test_a_trajectory_into_a_small_unsafe_set_is_given():
    problem = barrier(
        {"x": "1", "y": "k*x"}, ["x = 0", "y = 0"], ["(x - 2)^2 + (y - 4)^2 <= 0.01"], parameters={"k": [1, 2]}
    )
    trajectory = solve(problem, "no_certificate").trajectory
    start, end = (np.array(list(trajectory.states.values()))[:, k] for k in (0, -1))
    again = scipy.integrate.solve_ivp(field_of(problem["dynamics"], k=2), (0, trajectory.times[-1]), start, rtol=1e-9)
    assert trajectory.parameters == {"k": 2} and end == pytest.approx(again.y[:, -1], abs=1e-5)
    assert np.hypot(end[0] - 2, end[1] - 4) <= 0.1


def test_no_barrier_and_no_trajectory():
    result = solve(barrier({"x": "-y", "y": "x"}, ["x^2 + y^2 = 1"], ["x^2 + y^2 >= 4"], degree=1), "no_certificate")
    assert result.trajectory is None and "None of" in result.message


@pytest.mark.parametrize("seed", range(6))
def test_barriers_agree_with_simulation(seed):
    generator = np.random.default_rng(seed)
    a, b, c, p, q = generator.normal(size=5).round(2)
    dynamics = {"x": f"{a}*y - x^3", "y": f"{b}*x + {c}*x*y - y"}
    unsafe = f"(x - {p})^2 + (y - {q})^2"
    result = solver_core.solve({"problem": barrier(dynamics, ["(x - 1)^2 + (y - 1)^2 <= 0.04"], [f"{unsafe} <= 0.25"])})
    turns = np.linspace(0, 2 * np.pi, 30)
    starts, times = np.r_[1 + 0.2 * np.cos(turns), 1 + 0.2 * np.sin(turns)], np.linspace(0, 30, 3000)
    x, y = np.split(scipy.integrate.solve_ivp(field_of(dynamics), (0, 30), starts, t_eval=times, rtol=1e-8).y, 2)
    is_reached = evaluated(unsafe, {"x": x, "y": y}).min() < 0.25
    assert (result.trajectory is not None) == is_reached
    assert result.status != "solved" or not is_reached


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (average(LORENZ, maximize="z", degree=2), 27),
        (average({"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}, maximize="x^2"), 0.5),
        (average({"x": "k*x - x^3"}, minimize="x", parameters={"k": [1, 4]}), -2),
        (average({"x": "3.2*x*(1 - x)"}, maximize="x", time="discrete", subject_to=["0 <= x <= 1"]), 0.6875),
        (average({"a": "2 - sin(a)"}, maximize="sin(a)", degree=6), 2 - 3**0.5),
        (average({"x": "(1 - x)/(1 + x^2)"}, maximize="x^2", subject_to=["-3 <= x <= 3"], degree=2), 1),
    ],
)
def test_averages_that_are_known(problem, value):
    result = solve(problem)
    met, sign = (result.lower_bound, 1) if "maximize" in problem else (result.upper_bound, -1)
    assert met == pytest.approx(value, abs=1e-4)
    assert 0 <= sign * (result.objective - value) < 2e-3
    certificate = result.certificate.model_dump(mode="json")
    assert not is_verified(problem, certificate | {"bound": value - sign * 0.1})


def test_a_trajectory_that_has_come_to_rest_does_not_overstate_its_average():
    result = solve(average({"x": "x - x^3"}, maximize="x^2"))
    assert result.lower_bound == pytest.approx(1, abs=1e-12) and "at an equilibrium" in result.message


def test_an_average_needs_one_quantity():
    with pytest.raises(solver_core.InvalidRequest, match="either"):
        solver_core.solve({"problem": average(LORENZ)})


def quadratic_program(constraints, sense, ends):
    unknowns = {"V": {"type": "polynomial", "degree": [2, 2]}, "r": {"type": "scalar"}}
    program = {"kind": "program", "variables": ["x", "y"], "unknowns": unknowns, "bisect": {"r": ends}}
    return program | {"constraints": ["V >= x^2 + y^2", *constraints], sense: "r"}


DECAY = ["diff(V,x)*y + diff(V,y)*(-2*x - 3*y) <= -r*V"]


def test_a_decay_rate():
    problem = quadratic_program(DECAY, "maximize", [0, 10])
    result = solve(problem)
    assert 1.999 < result.objective == result.values["r"] <= 2 <= result.upper_bound + 1e-9 < 2.01
    assert result.solver.iterations < 1500
    certificate = result.certificate.model_dump(mode="json")
    assert not is_verified(problem, certificate | {"bound": 3.0})
    assert not is_verified(problem, certificate | {"bound": 3.0, "values": certificate["values"] | {"r": 3.0}})


def test_a_joint_spectral_radius():
    """The best quadratic bound for these two shears is the golden ratio, which is the radius itself."""
    shears = ["subs(V, x, x + y) <= r^2*V", "subs(V, y, x + y) <= r^2*V"]
    assert solve(quadratic_program(shears, "minimize", [0, 5])).objective == pytest.approx(1.618034, abs=2e-4)


def test_the_ends_of_a_range():
    assert "end of its range" in solve(quadratic_program(DECAY, "maximize", [0, 1])).message
    solve(quadratic_program(DECAY, "maximize", [3, 4]), ["infeasible", "undecided"])


def test_an_undecided_step_is_not_taken_for_infeasible(monkeypatch):
    calls, honest = [], bisection.try_numerically

    def failing_at_first(*given, **options):
        calls.append(1)
        return Trial() if len(calls) == 1 else honest(*given, **options)

    monkeypatch.setattr(bisection, "try_numerically", failing_at_first)
    assert solve(quadratic_program(DECAY, "maximize", [0, 2.4])).objective > 1.999


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"bisect": {"V": [0, 1]}}, "scalar"), ({"maximize": "2*r"}, "by itself"), ({"bisect": {"r": [1, 1]}}, "below")],
)
def test_mistakes_in_a_bisection(fields, words):
    with pytest.raises(solver_core.InvalidRequest, match=words):
        solver_core.solve({"problem": quadratic_program(DECAY, "maximize", [0, 1]) | fields})
