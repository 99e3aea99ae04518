"""The steps of a proof in words and mathematics. The terminal, the page and LaTeX all show this outline."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from solver_core.presentation.notation import Words, cut_short
from solver_core.schema import steps

# What a lemma's `reason` is called. Any other is not shown, since a verifier does not check it.
IDEAS = {
    "sign": "the sign of a denominator",
    "factors": "dropping factors that are never 0",
    "homogenise": "made homogeneous",
    "roots": "with the roots' powers written out",
    "power": "raising both sides to a power",
    "tangent": "a tangent",
    "coefficient": "one coefficient",
    "Cauchy-Schwarz": "by the Cauchy-Schwarz inequality",
    "Hölder": "by Hölder's inequality",
}
# From a lemma with one of these reasons, the claim follows by a calculation that a person would leave out.
SUFFICIENT = ("factors", "homogenise", "roots", "power", "Cauchy-Schwarz", "Hölder")
MOST_SENTENCES = 200


class Sentence(NamedTuple):
    depth: int
    parts: list[str]
    # The place of an identity that follows it.
    identity: int | None = None


class Tree(NamedTuple):
    step: steps.AnyStep
    parts: list["Tree"]
    size: int

    @property
    def is_evident(self) -> bool:
        return isinstance(self.step, steps.EvidentStep) and not self.step.claim


def subgoal_count(step: steps.AnyStep) -> int:
    if isinstance(step, steps.CasesStep):
        return len(step.cases)
    return {"identity": 0, "evident": 0, "tree": 0, "lemma": 2}.get(step.rule, 1)


def trees(written: Sequence[steps.AnyStep]) -> list[Tree]:
    """From the last step to the first, which needs no recursion."""
    done: list[Tree] = []
    for step in reversed(written):
        parts = [done.pop() if done else Tree(steps.EvidentStep(), [], 1) for _ in range(subgoal_count(step))]
        done.append(Tree(step, parts, 1 + sum(part.size for part in parts)))
    return done[::-1]


def applied(function: str, arguments: Sequence[str], degree: int = 0, conditions: Sequence[str] = ()) -> str:
    """A function's value, in the text that Squarely reads."""
    base = arguments[0] if re.fullmatch(r"[\w\[\]]+", arguments[0]) else f"({arguments[0]})"
    if function == "piecewise":
        pieces = (
            f"({value}, {'True' if where == 'true' else where})"
            for value, where in zip(arguments, conditions, strict=False)
        )
        return f"Piecewise({', '.join(pieces)})"
    special = {"value": arguments[0], "inverse": f"1/{base}", "root": f"{base}^(1/{degree})"}
    if function in special and (function, degree) != ("root", 2):
        return special[function]
    return f"{'sqrt' if function == 'root' else function}({', '.join(arguments)})"


def _joined(texts: Sequence[str], last: str = " and ") -> list[str]:
    joints = [*[Words(", ")] * (len(texts) - 2), Words(last), Words("")][-len(texts) :]
    return [part for pair in zip(map(cut_short, texts), joints, strict=False) for part in pair]


def _run_of(tree: Tree, kind: type) -> tuple[list, Tree]:
    """The steps of one kind that follow each other, and the proof after them."""
    run: list[steps.AnyStep] = []
    while isinstance(tree.step, kind):
        run, tree = [*run, tree.step], tree.parts[0]
    return run, tree


class Outline:
    def __init__(self, written: Sequence[steps.AnyStep], texts: Sequence[str], most: float = MOST_SENTENCES) -> None:
        """`texts` are the identities', in which a name may occur."""
        shown = (
            s.model_dump_json(exclude={"name", "variable", "given"})
            for s in written
            if s.rule not in ("identity", "tree")
        )
        self.mentioned = set(re.findall(r"\w+", " ".join([*shown, *texts])))
        self.reciprocals = {s.name for s in written if isinstance(s, steps.NameStep) and s.function == "inverse"}
        self.sentences: list[Sentence] = []
        waiting: list[Sentence | tuple[Tree, int]] = [(tree, 0) for tree in reversed(trees(written))]
        while waiting and len(self.sentences) < most:
            if isinstance(item := waiting.pop(), Sentence):
                self.sentences.append(item)
            else:
                waiting += reversed(list(self._told(*item)))
        if waiting:
            self.sentences.append(Sentence(0, [Words("The remaining steps are in the certificate.")]))

    def _told(self, tree: Tree, depth: int) -> Iterator[Sentence | tuple[Tree, int]]:
        """Sentences, and in their places the subproofs that are still to be told."""

        def say(*parts: str) -> Sentence:
            return Sentence(depth, list(parts))

        match step := tree.step:
            case steps.IdentityStep():
                yield Sentence(depth, [], step.identity)
            case steps.EvidentStep(claim=""):
                yield say(Words("The claim follows."))
            case steps.EvidentStep(claim="0 >= 0"):
                yield say(Words("That is an equation."))
            case steps.EvidentStep():
                yield say(Words("Each term has the right sign in "), cut_short(step.claim), Words("."))
            case steps.TreeStep():
                yield say(Words(_branching(step)))
            case steps.CasesStep():
                yield from self._cases(step, tree.parts, depth)
            case steps.LemmaStep():
                yield from self._lemma(step, tree.parts[0], tree.parts[1], depth)
            case steps.NameStep():
                run, rest = _run_of(tree, steps.NameStep)
                shown = [s for s in run if s.name not in self.reciprocals or s.name in self.mentioned]
                texts = [f"{s.name} = {applied(s.function, s.arguments, s.degree, s.conditions)}" for s in shown]
                yield from [say(Words("Let "), *_joined(texts), Words("."))] if texts else ()
                yield rest, depth
            case steps.EncloseStep():
                run, rest = _run_of(tree, steps.EncloseStep)
                bounds = [s.bound for s in run if s.bound]
                yield from [say(Words("By Taylor's theorem, "), *_joined(bounds), Words("."))] if bounds else ()
                yield rest, depth
            case steps.SubstituteStep():
                run, rest = _run_of(tree, steps.SubstituteStep)
                yield from (say(*parts) for parts in self._substitutions(run))
                yield rest, depth
            case steps.ScaleStep():
                yield say(Words("Scaling changes nothing, so let "), f"{cut_short(step.form)} = 1", Words("."))
                yield tree.parts[0], depth
            case steps.SymmetryStep():
                run, rest = _run_of(tree, steps.SymmetryStep)
                yield say(Words("By symmetry let "), *_joined(_ordering(run)), Words("."))
                yield rest, depth

    def _substitutions(self, run: list[steps.SubstituteStep]) -> Iterator[list[str]]:
        cleared = [step for step in run if step.variable in self.reciprocals]
        for sign, words in ((1, "positive"), (-1, "negative"), (0, "")):
            if texts := [step.over for step in cleared if step.sign == sign]:
                verb = "are" if len(texts) > 1 else "is"
                if sign:
                    yield [Words("Multiply through by "), *_joined(texts), Words(f", which {verb} {words}.")]
                else:
                    yield [Words("Multiply through by even powers of "), *_joined(texts), Words(".")]
        if others := [step for step in run if step not in cleared]:
            texts = [f"{s.variable} = {s.by if s.over == '1' else f'({s.by})/({s.over})'}" for s in others]
            yield [Words("Put "), *_joined(texts), Words(".")]

    def _cases(self, step: steps.CasesStep, parts: list[Tree], depth: int) -> Iterator[Sentence | tuple[Tree, int]]:
        pairs = list(zip(step.cases, parts, strict=True))
        if plain := [case for case, part in pairs if part.is_evident]:
            yield Sentence(depth, [Words("If "), *_joined(plain, " or "), Words(", there is nothing to show.")])
        others = [(case, part) for case, part in pairs if not part.is_evident]
        for k, (case, part) in enumerate(others, 1):
            is_alone = len(others) == 1
            yield Sentence(depth, [Words("So let " if is_alone else f"Case {k}: "), cut_short(case), Words(".")])
            yield part, depth + (not is_alone)

    def _lemma(
        self, step: steps.LemmaStep, proof: Tree, rest: Tree, depth: int
    ) -> Iterator[Sentence | tuple[Tree, int]]:
        claim, idea = cut_short(step.claim), f" ({IDEAS[step.reason]})" if step.reason in IDEAS else ""
        if step.claim == "false":
            yield Sentence(depth, [Words("Suppose that the claim fails." if step.supposes else "This set is empty.")])
            yield proof, depth
        elif step.reason == "fewer facts" and isinstance(rest.step, steps.EvidentStep):
            yield proof, depth
        elif step.reason == "routine":
            yield rest, depth
        elif step.reason in SUFFICIENT:
            last, proof = _simplified(step, proof)
            yield Sentence(depth, [Words("It is enough to show that "), cut_short(last.claim), Words(f"{idea}.")])
            yield proof, depth
        elif proof.is_evident or (isinstance(proof.step, steps.EvidentStep) and not rest.is_evident):
            yield Sentence(depth, [Words("Clearly "), claim, Words(".")])
            yield rest, depth
        elif rest.is_evident or rest.size < proof.size - 1:
            yield Sentence(
                depth, [Words("It is enough to show that "), claim, Words(f"{idea}{'.' if rest.is_evident else ':'}")]
            )
            yield from [] if rest.is_evident else [(rest, depth + 1)]
            yield proof, depth
        else:
            yield Sentence(depth, [Words("Lemma: "), claim, Words(f"{idea}.")])
            yield from ((proof, depth + 1), (rest, depth))


def _branching(step: steps.TreeStep) -> str:
    boxes, cuts = sum(move is None for move in step.moves), len(step.cuts)
    where = f"each of {boxes:,} boxes, which together hold" if boxes > 1 else "a box that holds"
    means = f"the constraints and {cuts:,} cut{'s' * (cuts > 1)}" if cuts else "the constraints"
    return (
        f"By branch and bound: in {where} every point at which the claim could fail, {means} leave no such point. "
        "The certificate has the numbers."
    )


def _simplified(lemma: steps.LemmaStep, proof: Tree) -> tuple[steps.LemmaStep, Tree]:
    """The lemma after the steps that only write out its roots' powers, and what is left of its proof."""
    rest = proof
    while isinstance(step := rest.step, steps.LemmaStep) and step.reason in ("routine", "fewer facts", "roots"):
        rest = rest.parts[step.reason == "routine"]
        lemma, proof = (step, rest) if step.reason == "roots" else (lemma, proof)
    return lemma, proof


def _ordering(run: list[steps.SymmetryStep]) -> list[str]:
    """As one chain, if each step orders the variables that the step before left."""
    rivals = [[permutation.get(step.least, step.least) for permutation in step.permutations] for step in run]
    is_chain = all(
        set(before) == {step.least, *after} for before, step, after in zip(rivals, run[1:], rivals[1:], strict=False)
    )
    if is_chain and len(rivals[-1]) == 1:
        return [" <= ".join([*(step.least for step in run), *rivals[-1]])]
    return [f"{step.least} <= {rival}" for step, others in zip(run, rivals, strict=True) for rival in others]
