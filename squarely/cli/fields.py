"""The flags for a problem's fields, and how their text becomes those fields."""

import re
from typing import Annotated, Any

import typer
from typer import Option

from squarely.cli.options import SolveFlags
from squarely.cli.quick_start import defer_unused_imports
from squarely.errors import InvalidRequest

SubjectTo = Annotated[list[str] | None, Option("--subject-to", "--on", help="A relation of the set; may be repeated.")]
Variables = Annotated[str | None, Option(help='Their names, such as "x, y".')]
Integer = Annotated[list[str] | None, Option(help='The variables that are whole, such as "n, k"; may be repeated.')]
Complex = Annotated[list[str] | None, Option(help='The variables that are complex, such as "z, w".')]
Order = Annotated[int | None, Option(help="Half the certificate's degree.")]
MaxOrder = Annotated[str | None, Option(help="Raise the order up to this number, or auto.")]
Degree = Annotated[int | None, Option(help="The degree of the function that is sought.")]
Equilibrium = Annotated[str | None, Option(help='Such as "pi, 0" or "x = 1, y = 0"; by default the origin.')]
Parameters = Annotated[
    list[str] | None, Option("--parameter", "--parameters", help='Such as "k = 2" or "k in [1, 2]"; may be repeated.')
]
Inputs = Annotated[
    list[str] | None,
    Option("--input", "--inputs", help='One to design a feedback for, such as "u in [-1, inf]"; may be repeated.'),
]
FeedbackDegree = Annotated[int | None, Option(help="The degree of that feedback; by default 1.")]
Time = Annotated[str | None, Option(help="continuous, or discrete: the equations give the next state.")]
Minimize = Annotated[str | None, Option(help="What to minimise.")]
Maximize = Annotated[str | None, Option(help="What to maximise.")]


def items(text: str, separators: str = ",") -> list[str]:
    """Split at the commas that are in no bracket."""
    found, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character in separators and not depth:
            found.append("")
        else:
            found[-1] += character
    return [item.strip() for item in found if item.strip()]


def _statements(texts: list[str]) -> list[str]:
    """One argument may hold several, between commas or semicolons."""
    found = []
    for text in texts:
        parts = items(text, ",;\n")
        found += parts if parts and all(re.search(r"=|\sin\s", part) for part in parts) else [text]
    return found


def definitions(texts: list[str], example: str) -> dict[str, str]:
    found = {}
    for text in _statements(texts):
        left, _, right = map(str.strip, text.partition("="))
        if not (left and right) or left in found:
            raise InvalidRequest(f'{text!r} must be the one equation for its name, as in "{example}"')
        found[left] = right
    return found


def ranges(texts: list[str]) -> dict[str, list[str]]:
    found = {}
    for text in _statements(texts):
        match = re.fullmatch(r"\s*(\S+?)\s*(?:=|\sin\s)\s*\[(.*)\]\s*", text)
        if not match or len(items(match[2])) != 2 or match[1] in found:
            raise InvalidRequest(f'{text!r} must be the one range for its name, as in "k in [1, 2]"')
        found[match[1]] = items(match[2])
    return found


def _parameters(texts: list[str]) -> dict[str, Any]:
    """Each has a range, or one value."""
    found: dict[str, Any] = {}
    for text in _statements(texts):
        own = ranges([text]) if "[" in text.partition("=")[2] or "=" not in text else definitions([text], "k = 2")
        if own.keys() & found.keys():
            raise InvalidRequest(f"{text!r} must be the one value or range for its name")
        found |= own
    return found


def _names(text: str) -> list[str]:
    return [name for item in items(text) for name in (item.split() if "[" not in item else [item])]


_READERS: dict[str, Any] = {
    "variables": _names,
    "integer": lambda texts: _names(",".join(texts)),
    "complex": lambda texts: _names(",".join(texts)),
    "monomials": items,
    "max_order": lambda text: int(text) if re.fullmatch("[0-9]{1,9}", text) else text,
    "equilibrium": lambda text: definitions(items(text), "x = 1") if "=" in text else items(text),
    "dynamics": lambda texts: definitions(texts, "x' = -x + y"),
    "let": lambda texts: definitions(texts, "q = x^2 + 1"),
    "parameters": _parameters,
    "inputs": ranges,
    "bisect": lambda text: ranges([text]),
}


def problem_fields(**flags: Any) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value is not None}
    return {name: _READERS[name](value) if name in _READERS else value for name, value in given.items()}


def run_kind(kind: str, flags: SolveFlags, **fields: Any) -> None:
    defer_unused_imports()
    from squarely.cli.running import run

    raise typer.Exit(run({"problem": {"kind": kind} | problem_fields(**fields)}, flags))
