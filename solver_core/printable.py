"""Text for a terminal. What comes from a user or a service must not be able to steer it."""

import re
import unicodedata

_IN_ASCII = str.maketrans(
    {"≈": "~", "≥": ">=", "≤": "<=", "≠": "!=", "−": "-", "×": "*", "·": "*", "…": "...", "∞": "inf", "√": "sqrt"}
    | {"≽": ">>", "⪰": ">>", "≼": "<<", "⪯": "<<", "→": "->", "∈": "in", "Σ": "sum", "′": "'", "–": "-", "—": "-"}
    | {"±": "+-", "ᵀ": "'", "’": "'", "“": '"', "”": '"'}
)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def in_ascii(text: str) -> str:
    """For an encoding that lacks these characters."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", r"^\g<0>", text).translate(_IN_ASCII)
    text = unicodedata.normalize("NFKC", text).translate(_IN_ASCII)
    return "".join(c if c.isascii() else _spelt(c) for c in text)


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if character.isupper() else letter.lower()
    return character.encode("ascii", "backslashreplace").decode()
