"""Polynomial text as mathematics: in LaTeX, and as a tree of HTML elements."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

from solver_core.reading.functions import FUNCTIONS
from solver_core.reading.matrix_functions import MATRIX_FUNCTIONS
from solver_core.reading.spellings import is_number
from solver_core.reading.tokens import NAME

# An element is [tag, attributes, *children], and a child is an element or text. Text is never markup.
Element = list[Any]
_TOKEN = re.compile(rf"… \([^)]*\)|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|[<>!]=|<<|>>|\S")
_SUBSCRIPT_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_INDEXED = re.compile(r"(.+?)(?:_?([0-9]+)|\[([0-9, ]+)\]|_(.+))")
_RELATIONS = {"<=": "≤", ">=": "≥", "=": "=", "≈": "≈", "<": "<", ">": ">", "!=": "≠", "in": "∈"}
_RELATIONS |= {">>": "⪰", "<<": "⪯", "≻": "≻", "≺": "≺", "⪰": "⪰", "⪯": "⪯"}
_WORDS = {"min", "max", "Piecewise", "conj", "re", "im", "norm", *MATRIX_FUNCTIONS}
_CONNECTIVES = ("and", "or", "not")
_LATEX_SIGNS = {
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "≠": r"\ne",
    "∈": r"\in",
    "−": "-",
    "·": r"\cdot",
    "′": "'",
    "…": r"\dots",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True))
_LATEX_ESCAPES = {c: f"\\{c}" for c in "#$%&_{}"} | {"\\": r"\backslash{}", "^": r"\^{}", "~": r"\~{}"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
# Unicode spells lambda without its b.
GREEK_LETTERS = {
    name: unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    for case, names in (("SMALL", _GREEK), ("CAPITAL", _CAPITALS))
    for name in names.split()
}
GREEK_NAMES = {letter: name for name, letter in GREEK_LETTERS.items()}


class Node(NamedTuple):
    """kind: number, name, word, note, sign, operator, times, fraction, power or root."""

    kind: str
    text: str = ""
    inner: tuple["Node", ...] = ()


def parsed(text: str) -> list[Node]:
    tokens, nodes, k = [*_TOKEN.findall(text), "", "", ""], list[Node](), 0

    def operand(start: int) -> tuple[tuple[Node, ...], int]:
        """Without its brackets, and where it ends."""
        end, depth = start + 1, int(tokens[start] == "(")
        while depth and tokens[end]:
            depth, end = depth + (tokens[end] == "(") - (tokens[end] == ")"), end + 1
        return tuple(parsed(" ".join(tokens[start + 1 : end - 1] if tokens[start] == "(" else [tokens[start]]))), end

    while token := tokens[k]:
        before, k = tokens[k - 1], k + 1
        if token == "^" or (token == "sqrt" and tokens[k] == "("):
            sign = (Node("sign", "−"),) if tokens[k] == "-" else ()
            inner, k = operand(k + (tokens[k] in ("+", "-")))
            nodes.append(Node("power" if token == "^" else "root", inner=sign + inner))
        elif (
            token.isdigit() and tokens[k] == "/" and tokens[k + 1].isdigit() and before != "/" and tokens[k + 2] != "^"
        ):
            nodes.append(Node("fraction", inner=(Node("number", token), Node("number", tokens[k + 1]))))
            k += 2
        elif is_number(token):
            nodes += _number_nodes(token, is_operand=before == "/" or tokens[k] == "^")
        elif token == "*":
            # With no sign, x/y*z would read as x/(y z), and x*2 as a name.
            needs_sign = tokens[k][:1].isdigit() or Node("sign", "/") in nodes
            nodes.append(Node("sign", "·") if needs_sign else Node("times"))
        else:
            nodes += _plain_nodes(token, before, tokens[k])
    return nodes


def _number_nodes(token: str, is_operand: bool) -> list[Node]:
    """A power of ten makes the number a product, which needs brackets as a divisor or a base."""
    mantissa, _, exponent = token.lower().partition("e")
    if not exponent:
        return [Node("number", mantissa)]
    power = Node("power", inner=tuple(parsed(str(int(exponent)))))
    product = [Node("number", mantissa), Node("sign", "·"), Node("number", "10"), power]
    return [Node("sign", "("), *product, Node("sign", ")")] if is_operand else product


def _plain_nodes(token: str, before: str, after: str) -> list[Node]:
    if token.startswith("… "):
        return [Node("sign", "…"), Node("note", token[1:])]
    if token in _RELATIONS or token in _CONNECTIVES:
        return [Node("operator", _RELATIONS[token]) if token in _RELATIONS else Node("note", f" {token} ")]
    if token in "+-":
        is_binary = before and before not in ("(", "[", "{", ",", "*", "/", *_CONNECTIVES, *_RELATIONS)
        return [Node("operator" if is_binary else "sign", token.replace("-", "−"))]
    if NAME.fullmatch(token):
        return [
            Node(
                "word" if (token in FUNCTIONS or token in _WORDS) and after == "(" else "name",
                token,
            )
        ]
    return [Node("sign", token.replace("'", "′"))]


def _stem_and_index(name: str) -> tuple[str, str]:
    match = _INDEXED.fullmatch(name.translate(_SUBSCRIPT_DIGITS))
    stem, index = (match[1], match[2] or match[3] or match[4]) if match else (name, "")
    return GREEK_LETTERS.get(stem, stem), index


def elements(text: str) -> list[Element | str]:
    """A line may break only before + or −, or after a comma."""
    return list(_elements(parsed(text)))


def _elements(nodes: list[Node] | tuple[Node, ...]) -> Iterator[Element | str]:
    for kind, text, inner in nodes:
        if kind == "name":
            stem, index = _stem_and_index(text)
            yield ["i", {}, stem]
            yield from [["sub", {}, index]] if index else []
        elif kind == "power":
            yield ["sup", {}, *_elements(inner)]
        elif kind == "root":
            yield "√"
            yield ["span", {"class": "radicand"}, *_hidden("("), *_elements(inner), *_hidden(")")]
        elif kind == "fraction":
            above, below = (["span", {}, node.text] for node in inner)
            yield ["span", {"class": "fraction"}, above, *_hidden("/"), below]
        else:
            before = " " if text in "+−" else "\u00a0"
            yield {"operator": f"{before}{text}\u00a0", "times": "\u202f"}.get(kind, ", " if text == "," else text)


def _hidden(text: str) -> list[Element]:
    """For whoever copies the text, or hears it."""
    return [["span", {"class": "unseen"}, text]]


def markup(element: Element | str) -> str:
    if isinstance(element, str):
        return escape(element)
    tag, attributes, *children = element
    written = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{tag}{written}>{''.join(map(markup, children))}</{tag}>"


def latex_words(text: str) -> str:
    """For text mode. pdfLaTeX knows few characters beyond ASCII, so the others go by their numbers."""
    return "".join(
        rf"\ensuremath{{\{GREEK_NAMES[c]}}}" if c in GREEK_NAMES
        else r"\textbackslash{}" if c == "\\"
        else _LATEX_ESCAPES.get(c, c) if c.isascii() and c.isprintable()
        else _beyond_ascii(c)
        for c in text
    )  # fmt: skip


def _beyond_ascii(character: str) -> str:
    """Unicode says how a subscript, a superscript or an accented letter is made."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKD", character)
    if kind in ("<sub>", "<super>") and plain != character:
        return rf"\text{kind.strip('<>')}script{{{latex_words(plain)}}}"
    if len(plain) == 2 and plain[0].isascii() and plain[1] in _ACCENTS:
        return rf"\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    return f"U{ord(character):04X}"


def _in_mathematics(name: str) -> str:
    """Accents and superscripts are commands of text mode."""
    return latex_words(name) if name.isascii() else rf"\text{{{latex_words(name)}}}"


def latex(text: str) -> str:
    return "".join(map(_latex, parsed(text))).strip()


def _latex(node: Node) -> str:
    kind, text, inner = node
    parts = ["".join(map(_latex, inner[k : k + 1] if kind == "fraction" else inner)) for k in (0, 1)]
    if kind == "name":
        stem, index = _stem_and_index(text)
        letter = f"\\{GREEK_NAMES[stem]} " if stem in GREEK_NAMES else latex_words(stem)
        letter = letter if stem in GREEK_NAMES or len(letter) == 1 else rf"\mathit{{{_in_mathematics(stem)}}}"
        return letter + (f"_{{{_in_mathematics(index)}}}" if index else "")
    if kind in ("sign", "operator"):
        sign = _LATEX_SIGNS.get(text) or latex_words(text)
        return f" {sign} " if kind == "operator" else f"{sign} " if sign[-1].isalpha() or sign == "," else sign
    return {
        "power": f"^{{{parts[0]}}}",
        "root": rf"\sqrt{{{parts[0]}}}",
        "fraction": rf"\tfrac{{{parts[0]}}}{{{parts[1]}}}",
        "times": r"\,",
        "word": rf"\operatorname{{{text}}}",
        "note": rf"\text{{{latex_words(text)}}}",
    }.get(kind, text)
