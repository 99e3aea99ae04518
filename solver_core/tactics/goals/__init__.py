"""Tactics for a goal. They take a claim apart, or end in a relaxation."""

from solver_core.attempts.scheduler import Tactics
from solver_core.tactics.goals.cases import cases
from solver_core.tactics.goals.claims import claims
from solver_core.tactics.goals.contradiction import contradiction
from solver_core.tactics.goals.factors import factors
from solver_core.tactics.goals.names import names
from solver_core.tactics.goals.squares import sum_of_squares
from solver_core.tactics.goals.zeros import zeros

LOGIC: Tactics = {
    "claims": claims,
    "names": names,
    "zeros": zeros,
    "factors": factors,
    "sum of squares": sum_of_squares,
    "cases": cases,
    "contradiction": contradiction,
}
