"""A complex variable is two real ones in a proof, and one number in a result."""

from collections.abc import Mapping, Sequence
from typing import Any


def part_names(variables: Sequence[str], complex_ones: Sequence[str]) -> dict[str, tuple[str, str]]:
    """re_z and im_z, unless those are the user's own."""
    joint = "_"
    while any(name.startswith((f"re{joint}", f"im{joint}")) for name in variables):
        joint += "_"
    return {name: (f"re{joint}{name}", f"im{joint}{name}") for name in variables if name in complex_ones}


def parts_among(variables: Sequence[str]) -> list[tuple[int, int]]:
    """The places of what are named as the two parts of one variable. That is a hint, and never a premise."""
    places = {name: v for v, name in enumerate(variables)}
    return [
        (v, places[f"im{name[2:]}"]) for name, v in places.items() if name[:3] == "re_" and f"im{name[2:]}" in places
    ]


def real_names(variables: Sequence[str], parts: Mapping[str, tuple[str, str]]) -> list[str]:
    return [own for name in variables for own in parts.get(name, (name,))]


def joined(point: Mapping[str, float], parts: Mapping[str, tuple[str, str]]) -> dict[str, Any]:
    owners = {part: name for name, pair in parts.items() for part in pair}
    names = dict.fromkeys(owners.get(name, name) for name in point)
    return {name: complex(*map(point.__getitem__, parts[name])) if name in parts else point[name] for name in names}


def split(point: Mapping[str, Any], parts: Mapping[str, tuple[str, str]]) -> dict[str, float]:
    """A real variable with a complex value is left out, so that the point is no longer whole."""
    found: dict[str, float] = {}
    for name, value in point.items():
        if name in parts or not value.imag:
            found |= zip(parts.get(name, (name,)), (value.real, value.imag), strict=False)
    return found
