"""Tactics go cheapest first, and one that fails or raises costs only itself."""

import pytest

import solver_core
from solver_core.attempts.scheduler import Offer, without
from solver_core.tactics import relaxations, shortening
from tests.support.problems import CAMEL, MOTZKIN, about, minimize, nonnegative, solve


def outcomes(result):
    return [(attempt.tactic, attempt.outcome) for attempt in result.attempts]


def add_tactics(monkeypatch, **tactics):
    for name, tactic in tactics.items():
        monkeypatch.setitem(relaxations.RELAXATIONS, name, tactic)


def test_attempts_say_what_was_tried_and_what_it_cost():
    result = solve(nonnegative(MOTZKIN, max_order="auto"))
    assert [outcome for _, outcome in outcomes(result)].count("proved") >= 1
    assert 0 < sum(attempt.seconds for attempt in result.attempts if not attempt.depth) <= result.timing["total"]


def test_the_cheaper_offer_goes_first(monkeypatch):
    def offering(cost):
        def tactic(task):
            yield Offer(cost)

        return tactic

    add_tactics(monkeypatch, dear=offering(2e-9), cheap=offering(1e-9))
    tried = [tactic for tactic, _ in outcomes(solve(minimize(CAMEL)))]
    assert tried.index("cheap") < tried.index("dear")


def test_a_tactic_that_raises_costs_only_itself(monkeypatch):
    def broken(task):
        yield Offer(-1.0)
        raise ZeroDivisionError

    add_tactics(monkeypatch, broken=broken)
    result = solver_core.solve({"problem": minimize("x^4 - 2*x^2")})
    assert result.objective == about(-1)
    assert ("broken", "error: ZeroDivisionError") in outcomes(result)


def test_a_proof_survives_a_failure_to_shorten_it(monkeypatch):
    monkeypatch.setattr(shortening, "shortest", lambda *arguments: 1 / 0)
    result = solver_core.solve({"problem": minimize("x^4 - 2*x^2")})
    assert result.status == "solved"
    assert "error: ZeroDivisionError" in dict(outcomes(result)).values()


def test_the_callers_own_error_is_not_swallowed():
    def watch(event):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solver_core.solve({"problem": minimize(CAMEL)}, on_progress=watch)


def test_a_tactic_can_be_switched_off():
    problem = nonnegative("x^2 >= 1", "x >= 1 or x <= -1")
    with without("cases"):
        solve(problem, "undecided")
    solve(problem)
