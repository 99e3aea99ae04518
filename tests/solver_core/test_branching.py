"""Branch and cut, against enumeration and known optima."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver_core
from benchmarks import branching
from solver_core.attempts.scheduler import without
from solver_core.errors import InvalidRequest, NoProof
from solver_core.limits import Limits
from solver_core.sizing import Inspection
from solver_core.solving import search_subtrees
from solver_core.watching import Watcher
from tests.support.problems import about, minimize, nonnegative, solve


def maximize(*arguments, **fields):
    return minimize(*arguments, **fields) | {"kind": "maximize"}


def run_proof_file(text, folder):
    (folder / "claim.py").write_text(text)
    return subprocess.run([sys.executable, "-ISO", "claim.py"], cwd=folder, capture_output=True, text=True)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_integer_cubics_against_enumeration(seed):
    chance = np.random.default_rng(seed)
    terms = ["x", "y", "z", "x*y", "y*z", "x*x", "z*z", "x*y*z", "y*y*y"]
    objective, limit = (
        " + ".join(f"({c})*{t}" for c, t in zip(chance.integers(-9, 10, 9), terms, strict=True)) for _ in "ab"
    )
    height = int(chance.integers(-400, 50))
    x, y, z = np.array(list(itertools.product(range(-3, 5), repeat=3))).T
    values, limits = (eval(text, {"x": x, "y": y, "z": z}) for text in (objective, limit))
    problem = minimize(objective, f"{limit} < {height}", "x, y, z in [-3, 4]", integer=["x", "y", "z"])
    result = solve(problem, "solved" if (limits < height).any() else "infeasible")
    if result.status == "solved":
        assert (result.objective, result.tight, result.gap) == (values[limits < height].min(), True, 0)


CASES = {
    "no bounds": (minimize("(x - 3.4)^2 + (y - x/3 - 0.3)^2", integer=["x", "y"]), 0.25),
    "a polytope with free variables": (
        minimize("x + 2*y", "x - y <= 3.5", "y - x <= 3.5", "x + 2*y <= 10.2", "x + y >= -7.5", integer=["x", "y"]),
        -12,
    ),
    "a quartic that bounds them": (
        minimize("x^4 + y^4 - 7*x*y - 3*x", "x^4 + y^4 - x*y <= 300", integer=["x", "y"]),
        -8,
    ),
    "square roots": (minimize("x*y - sqrt(2)*x", "x^2 + y^2 <= 50", integer=["x", "y"]), -25 - 5 * math.sqrt(2)),
    "fractions": (minimize("(1000*a*b/(c*d) - 144.279)^2", "a, b, c, d in [12, 30]", integer=list("abcd")), 15.721**2),
    "sines": (minimize("sin(x) + x^2/100", "x in [-30, 30]", integer=["x"]), math.sin(-2) + 0.04),
    "a maximum with functions": (
        maximize("sin(x*y) + exp(x/3) - log(y)", "x in [-3, 3]", "y in [1, 4]", integer=["x"]),
        math.sin(3) + math.e,
    ),
    "strict relations": (minimize("x + y", "x > 2", "y > x", "y != 4", integer=["x", "y"]), 8),
    "unions": (
        minimize("abs(x - 2.3) + max(y, x/2)", "x + y >= 1.5 or x <= -3", "x, y in [-5, 5]", integer=["x"]),
        1.3,
    ),
    "a large constant": (minimize("x^2 + x*y - 1e9", "x, y in [-7.5, 9.5]", integer=["x"]), -1e9 - 22.5),
    "cones": (branching.depot(4), None),
    "a dense quadratic": (branching.max_cut(22), None),
    "products of constraints": (branching.simplex_quadratic(14), None),
    "distances": (branching.spread_points(5), 0.5),
}


@pytest.mark.parametrize("name", CASES)
def test_the_gap_is_closed_and_python_checks_the_tree(name, tmp_path):
    problem, optimum = CASES[name]
    with without("dense", "cliques", "lower order"):
        result = solve(problem)
    assert result.tight and result.solver.nodes and any(step.rule == "tree" for step in result.certificate.steps)
    assert optimum is None or result.objective == pytest.approx(optimum, abs=1e-4)
    assert all(result.best_point[name].is_integer() for name in problem.get("integer", ()))
    proof = result.proof("python")
    assert run_proof_file(proof, tmp_path).stdout.startswith("Proved")
    stronger = proof.replace('CLAIM = "', f'CLAIM = "{"-" if problem["kind"] == "minimize" else ""}1 + ', 1)
    assert "NOT PROVED" in run_proof_file(stronger, tmp_path).stderr


def test_a_proof_file_needs_its_integers(tmp_path):
    result = solve(nonnegative("n^2 >= n", integer=["n"]))
    proof = result.proof("python")
    assert "for whole n" in run_proof_file(proof, tmp_path).stdout
    assert "NOT PROVED" in run_proof_file(proof.replace('INTEGERS = ["n"]', "INTEGERS = []"), tmp_path).stderr
    assert "$n$ whole" in result.proof("latex") and "branch and bound" in str(result.explain())
    with pytest.raises(NoProof, match="Use the format python"):
        result.proof("coq")


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (nonnegative("a^2 != 2*b^2", "a, b in [1, 30]", integer=["a", "b"]), "solved"),
        (nonnegative("a^2 + b^2 != c^2", "a, b, c in [6, 100]", integer=["a", "b", "c"]), "refuted"),
        (nonnegative("n^2 >= 2*n", integer=["n"]), "refuted"),
        (minimize("x", "2*x = 2*y + 1", "x, y in [-20, 20]", integer=["x", "y"]), "infeasible"),
        (maximize("x + y", "x >= y/2", integer=["x", "y"]), "unbounded"),
    ],
)
def test_other_verdicts_on_integers(problem, status):
    result = solve(problem, status)
    assert all(value.is_integer() for value in (result.counterexample or {}).values())


def test_no_far_point_passes_for_a_whole_solution():
    result = solve(minimize("x", "2*x = 2*y + 1", integer=["x", "y"]), ["undecided", "infeasible"])
    assert result.best_point is None


def test_an_integer_must_be_a_variable():
    with pytest.raises(InvalidRequest, match=r"integer/1.*did you mean count"):
        solve(minimize("x + count", integer=["x", "cuont"]))


def test_a_wider_gap_ends_the_search_sooner():
    exact, rough = (solve(branching.knapsacks(14), gap=gap) for gap in (0, 0.05))
    assert exact.tight and rough.tight and rough.solver.nodes < exact.solver.nodes
    assert exact.gap == 0 < rough.gap <= rough.asked_gap == 0.05
    assert rough.lower_bound <= exact.objective <= rough.objective


def test_a_limit_leaves_a_proved_bound_and_progress_shows_it():
    rows, problem = [], branching.knapsacks(40)
    result = solver_core.solve({"problem": problem, "options": {"max_iterations": 150}}, on_progress=rows.append)
    assert (result.status, result.stop_reason, result.tight) == ("solved", "iteration_limit", False)
    assert solver_core.verify(result).passed
    last = rows[-1]
    assert (last.phase, last.bound, last.best, last.nodes) == (
        "branch",
        result.objective,
        result.lower_bound,
        result.solver.nodes,
    )
    assert (
        last.gap_to_best == about(result.gap) and [row.bound for row in rows] == sorted(row.bound for row in rows)[::-1]
    )


def test_many_denominators_are_named_and_not_cleared():
    names = [f"x{k}" for k in range(13)]
    objective = " + ".join(f"1/({a} + {b} + 1)" for a, b in itertools.pairwise(names))
    result = solve(minimize(objective, f"{', '.join(names)} in [0, 3]", f"{' + '.join(names)} <= 9", max_order="auto"))
    assert result.tight and result.objective == about(4.8, 1e-4)


def test_a_degree_that_no_relaxation_could_have():
    names = [f"x{k}" for k in range(24)]
    problem = maximize("*".join(names), f"{', '.join(names)} in [1, 2]", f"{' + '.join(names)} <= 26", integer=names)
    assert Inspection({"problem": problem}).estimate().rows == 0
    assert solve(problem).objective == 4


class Saving(Watcher):
    """Stops the search at the first checkpoint past 30 nodes."""

    checkpoint_seconds, wants_interim, checkpoint, nodes = 0.0, False, None, 0

    def on_stage(self, stage):
        self.nodes = stage.nodes or 0

    def on_checkpoint(self, checkpoint):
        self.checkpoint = checkpoint if self.nodes > 30 else None

    def wants_to_stop(self):
        return self.checkpoint is not None


@pytest.mark.parametrize("problem", [branching.knapsacks(18), branching.spread_points(5)])
def test_a_search_goes_on_from_its_checkpoint(problem, monkeypatch):
    # Turns are measured in seconds. Short ones, and a checkpoint after each, make the run the same on any machine.
    monkeypatch.setattr("solver_core.branching.trees.TURN", 1e-3)
    monkeypatch.setattr("solver_core.strategy.branching.SAVING", math.inf)
    with without("semidefinite tree"):
        first = solver_core.solve({"problem": problem}, watcher=(watcher := Saving()))
    monkeypatch.undo()
    rows = []
    second = solver_core.solve({"problem": problem}, checkpoint=watcher.checkpoint, on_progress=rows.append)
    assert not first.tight and second.tight and solver_core.verify(second).passed
    assert rows[0].nodes > 30 and second.objective <= first.objective


class Helping(Watcher):
    """Searches each loan at once, for a few boxes. It loses every third."""

    wants_interim = False

    def __init__(self, request):
        self.request, self.helpers, self.loans = request, self, []

    def are_idle(self):
        return True

    def lend(self, loan):
        questions = itertools.count()
        self.loans.append(search_subtrees(self.request, loan, Limits(), lambda: next(questions) > 25))
        return str(len(self.loans))

    def returned(self, ticket, is_wanted_now):
        return self.loans[int(ticket) - 1] if int(ticket) % 3 else b""


def test_subtrees_that_others_search_join_the_proof(monkeypatch):
    monkeypatch.setattr("solver_core.branching.lending.FIRST_SECONDS", 0.0)
    monkeypatch.setattr("solver_core.branching.trees.TURN", 2e-3)
    request = {"problem": branching.spread_points(5)}
    result = solver_core.solve(request, watcher=(watcher := Helping(request)))
    assert result.tight and result.objective == about(0.5, 1e-4) and len(watcher.loans) >= 3
    assert solver_core.verify(result).passed


@pytest.mark.parametrize(
    ("objective", "subject_to", "least"),
    [
        ("(x - 1234.6)^2 + y^2", [], 0.16),
        ("(x - 700.3)^2 + (y - 900.8)^2 - (z - 0.3)^2", ["x, y in [0, 1000]", "0 <= z <= 1", "x + y <= 1600"], 0.24),
    ],
)
def test_large_terms_that_cancel(objective, subject_to, least):
    result = solve(minimize(objective, *subject_to, integer=["x"], max_order="auto"))
    assert result.tight and result.objective == about(least, 1e-4)


def test_the_best_whole_point_is_found_where_floats_cannot_tell_it_from_its_neighbours():
    problem = minimize("(x - 123456789.4)^2", "0 <= x <= 1e12", integer=["x"])
    assert solve(problem).best_point == {"x": 123456789}


def test_the_next_sparse_order_goes_before_a_large_dense_one():
    def energy(start):
        correlations = (" + ".join(f"s{j}*s{j + lag}" for j in range(start, start + 5 - lag)) for lag in range(1, 5))
        return " + ".join(f"({correlation})^2" for correlation in correlations)

    spins = [f"s{k} in {{-1, 1}}" for k in range(20)]
    result = solve(minimize(" + ".join(map(energy, range(16))), *spins, max_order="auto"))
    assert result.tight and result.objective == pytest.approx(64, abs=1e-3)
    assert "dense" not in {attempt.tactic for attempt in result.attempts}


def test_a_long_finite_set_is_refused_with_advice():
    with pytest.raises(InvalidRequest, match="give a range and `integer`"):
        solve(minimize("x", f"x in {set(range(201))}"))
