"""A proof as a Python script."""

import json
from importlib.resources import files
from typing import Any

from solver_core.polynomial.exact import ONE
from solver_core.presentation.notation import exact_text
from solver_core.presentation.proofs.argument import Argument, Step, Term

_HEAD = '''"""A proof of CLAIM, for all real values of VARIABLES that meet HYPOTHESES and make no divisor 0.

Run this file with Python 3.9 or later. It needs only the standard library, computes in exact fractions, and exits with
the status 0 only if the proof is right. Squarely wrote it, but nothing here relies on that.

Each step shows that a polynomial is never negative, by an identity:

    factor * shows = sum of coefficient * facts * root^2  +  sum of equation * multiplier

A square is written (coefficient, facts, root). A fact is a hypothesis, or what an earlier step has shown.
"""

from __future__ import annotations
'''
_FUTURE = "from __future__ import annotations\n"


def _literal(value: Any) -> str:
    """JSON's strings and lists are Python's too."""
    return json.dumps(value, ensure_ascii=False)


def _step_lines(step: Step, argument: Argument) -> list[str]:
    text = argument.notation.text

    def terms(side: list[Term]) -> list[list[Any]]:
        return [[exact_text(term.coefficient), list(map(text, term.facts)), text(term.root)] for term in side]

    lists = {"factor": terms(step.factor)} if step.factor != [Term(ONE)] else {}
    lists["squares"] = terms(step.terms)
    lists |= {"multiples": [[text(h), text(by)] for h, by in step.multiples]} if step.multiples else {}
    lines = [f'"shows": {_literal(text(step.polynomial))},']
    lines += [] if step.cofactor is None else [f'"cofactor": {_literal(text(step.cofactor))},']
    for key, rows in lists.items():
        lines += [f'"{key}": [', *(f"    ({_literal(row)[1:-1]})," for row in rows), "],"]
    return ["    {", *(f"        {line}" for line in lines), "    },"]


def python_file(argument: Argument) -> str:
    checker = files(__package__).joinpath("checker.py").read_text("utf-8").partition(_FUTURE)[2]
    lines = [
        _HEAD,
        f"VARIABLES = {_literal(argument.notation.variables)}",
        f"HYPOTHESES = {_literal([relation.text for relation in argument.hypotheses])}",
        *([] if argument.claim else ["# No point meets the hypotheses, so even this follows from them."]),
        f"CLAIM = {_literal(argument.claim.text if argument.claim else '-1 >= 0')}",
        "STEPS = [",
        *(line for step in argument.steps for line in _step_lines(step, argument)),
        "]\n",
        "# What follows is the same in every proof.",
        checker,
        '\nif __name__ == "__main__":\n    main(VARIABLES, HYPOTHESES, CLAIM, STEPS)\n',
    ]
    return "\n".join(lines)
