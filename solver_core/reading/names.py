"""Which names are the same, and which only look like variables."""

import re
import unicodedata
from collections.abc import Collection, Iterator

_GREEK_WORDS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi omicron pi rho sigma tau upsilon phi chi psi omega"
)
_GREEK_LETTERS = "αβγδεζηθικλμνξοπρστυφχψω"
GREEK = dict(zip(_GREEK_WORDS.split(), _GREEK_LETTERS, strict=True))
GREEK |= {word.capitalize(): letter.upper() for word, letter in GREEK.items()} | {"lamda": "λ"}
GREEK |= {f"var{word}": GREEK[word] for word in ("epsilon", "theta", "phi", "rho", "kappa", "sigma")}
# Cyrillic and Greek letters that print as Latin ones.
_LOOKALIKES = str.maketrans("аеорсухАВЕКМНОРСТХΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "aeopcyxABEKMHOPCTXABEZHIKMNOPTYXo")
DOT_ABOVE = "\u0307"

_ELEMENTARY = (
    "sin cos tan cot sec csc sinh cosh tanh asin acos atan arcsin arccos arctan exp log ln log2 log10 sqrt cbrt"
)
FUNCTION_WORDS = frozenset(f"{_ELEMENTARY} abs sign min max".split())
# Capitalised as in Mathematica and SymPy, where Zeta[3] is no entry of a vector.
_CAPITALISED = "ArcSin ArcCos ArcTan Erf Zeta Gamma Factorial Floor Ceiling Round Mod Norm Binomial Re Im"
CAPITALISED_FUNCTIONS = frozenset([*map(str.capitalize, FUNCTION_WORDS), *_CAPITALISED.split()])
INFINITIES = frozenset(["inf", "Inf", "Infinity", "infinity", "oo", "infty", "∞"])
NOT_NUMBERS = INFINITIES | {"nan", "NaN", "zoo", "Indeterminate", "ComplexInfinity", "None", "nothing"}

_FIELDS = "write the polynomial alone, and the relations in `subject_to`"
_TRUTH = "a relation was evaluated before it was sent; in SymPy write Eq(a, b) for a == b"
# Words that are never taken for variables unless `variables` lists them, and what to do instead.
KEYWORDS = (
    dict.fromkeys(["and", "or", "not", "Or", "Not", "in"], "it joins relations, and cannot stand in a polynomial")
    | {"xor": "write it with `and`, `or` and `not`"}
    | dict.fromkeys(
        ["if", "else", "elseif", "then", "end", "for", "sum", "prod", "mod", "div", "rem"], "write the terms out"
    )
    | dict.fromkeys(
        ["minimize", "maximize", "minimise", "maximise", "subject", "such", "where", "forall", "with"], _FIELDS
    )
    | dict.fromkeys(["True", "False", "true", "false"], _TRUTH)
    | dict.fromkeys(["EulerGamma", "GoldenRatio", "Catalan", "Degree", "eulergamma", "golden"], "write its value")
    | dict.fromkeys(["im", "ⅈ"], "list the complex variables in `complex`")
)
# Letters that are constants in some language, with what they would mean there.
_CONSTANT_LETTERS = {"e": "exp(1)", "E": "exp(1)", "I": "√-1", "i": "√-1", "j": "√-1"}
_INDEXED_PRODUCT = re.compile(r"(?:[^\W\d_]_?[0-9]+){2,}")
_RUNS = ("abcd", "pqr", "uvw", "wxyz")


def spelling_key(name: str) -> tuple[str | int, ...]:
    """The same for x1, x_1, x[1] and x₁, for theta and θ, and for xdot and ẋ."""
    text = unicodedata.normalize("NFKD", name).replace(DOT_ABOVE, "dot")
    parts = re.findall(r"[0-9]+|[^0-9_\[\],]+", re.sub(r"(?<=.)_?dot", "", text))
    words = [
        int(part)
        if part.isascii() and part.isdigit() and len(part) < 19
        else GREEK.get(part, part).translate(_LOOKALIKES)
        for part in parts
    ]
    return (name[:1] == "_", "dot" in text[1:], *words)


def factorisations(name: str, names: Collection[str]) -> list[list[str]]:
    """Up to two ways of reading the name as other names written together."""
    if len(name) > 24:
        return []
    ways: list[list[list[str]]] = [[[]]]
    for end in range(1, len(name) + 1):
        starts = [start for start in range(end) if ways[start] and name[start:end] in names and name[start:end] != name]
        ways.append([[*way, name[start:end]] for start in starts for way in ways[start]][:2])
    return ways[-1]


def _is_one_of_a_run(letter: str, names: Collection[str]) -> bool:
    """As e is among a, b, c, d, e."""
    return any(chr(ord(letter) + step) in names for step in (-1, 1))


def objection(name: str, names: Collection[str], bounded: Collection[str], is_typeset: bool) -> str | None:
    """Why a name that nobody declared cannot be taken for a variable. `bounded` are those that the set mentions."""
    listed = "or list it in `variables`"
    if ways := factorisations(name, names):
        return f"{name} can be read two ways: write {'*'.join(ways[0])}, {listed}"
    if _INDEXED_PRODUCT.fullmatch(name):
        return f"{name} can be read two ways: write {'*'.join(re.findall(r'[^0-9]+[0-9]+', name))}, {listed}"
    if len(name) > 1 and "π" in name and not re.fullmatch(r"π(_.*|[0-9]+)", name):
        return f"{name} can be read two ways: write {'*'.join(filter(None, re.split('(π)', name)))}, {listed}"
    for function in ("sqrt", "sin", "cos", "exp", "log"):
        argument = name.removeprefix(function)
        if argument != name and (argument in names or (argument.isdigit() and function == "sqrt")):
            return f"{name} can be read two ways: write {function}({argument}), {listed}"
    if (name.endswith("_") and not name.startswith("__")) or re.match(r"_[0-9]", name):
        return f"{name} looks like part of a name; write a subscript as in x_1 or x_{{1}}"
    is_suspect = name in ("E", "I") or (name in ("e", "i") and is_typeset)
    if is_suspect and name not in bounded and not _is_one_of_a_run(name, names):
        meaning = (
            "for √-1, list the complex variables in `complex`" if name in "Ii" else "for the constant write exp(1)"
        )
        return f"{name} can be read two ways: {meaning}; for a variable, list it in `variables`"
    return None


def doubts(name: str, names: Collection[str], bounded: Collection[str]) -> Iterator[str]:
    """Warnings for a name that is taken for a variable, though it may have been meant otherwise."""
    if name in _CONSTANT_LETTERS and name not in bounded and not _is_one_of_a_run(name, names):
        yield f"{name} was read as a variable, not as {_CONSTANT_LETTERS[name]}."
    elif name == "eps" and name not in bounded:
        yield "eps was read as a variable, not as a small number."
    elif 1 < len(name) <= 3 and name.isalpha() and name not in GREEK and name not in bounded:
        if any(letter in names for letter in name) or any(set(name) <= set(run) for run in _RUNS):
            yield f"{name} was read as one variable. For a product, write {'*'.join(name)}."
    elif len(name) == 2 and name[1] in "23456789" and name[0] in names and f"{name[0]}1" not in names:
        yield f"{name} was read as a variable of its own. For a power, write {name[0]}^{name[1]}."


_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        r"(.+?)\s*['′](?:\(t\)|\[t\])?",
        r"d\s*(.+?)\s*/\s*d\s*t",
        r"\\frac\{d\s*(.+?)\}\{d\s*t\}",
        r"(?:Derivative|diff|D)[(\[](.+?)(?:[(\[]t[)\]])?\s*,\s*t[)\]]",
        r"D\((.+)\)",
        r"\\dot\s*\{?(\\?[^\W_]+(?:_\w+)?)\}?(_.+)?",
        r"(.+?)_?dot(_?[0-9]+|\[[0-9]+\])?",
        r"d_?(.+?)_?dt",
        r"d(.+)",
    )
]


def state_of(derivative: str) -> str | None:
    """x, for xdot, ẋ, x', dx/dt and their kin."""
    text = unicodedata.normalize("NFD", derivative.strip())
    if DOT_ABOVE in text:
        return unicodedata.normalize("NFC", text.replace(DOT_ABOVE, "", 1))
    matches = (pattern.fullmatch(text) for pattern in _DERIVATIVES) if len(text) < 100 else ()
    return next(("".join(filter(None, match.groups())) for match in matches if match), None)
