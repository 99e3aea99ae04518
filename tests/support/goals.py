"""Goals and formulas in x, y and z, from text."""

from solver_core.certificates.assertions import read_problem
from solver_core.limits import Limits
from solver_core.schema.request import Request
from solver_core.statement.reader import Reader

NAMES = ["x", "y", "z"]


def read(text, names=NAMES):
    reader = Reader(Limits())
    reader.declare(names)
    return reader.polynomial(text, "")


def goal_of(claim, *facts):
    problem = {"kind": "nonnegative", "variables": NAMES, "polynomial": claim, "subject_to": list(facts)}
    return read_problem(Request(problem=problem).problem, Limits()).goal


def formula(text):
    return goal_of(text).claim
