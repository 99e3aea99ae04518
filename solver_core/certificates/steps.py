"""Each of the kernel's rules as JSON, and back."""

from collections.abc import Sequence

from solver_core.certificates.text import MOST_TERMS_PRINTED_EXACTLY, CertificateReader, formula_out
from solver_core.certificates.tree import tree_in, tree_out
from solver_core.kernel.evidence import Rejected, require
from solver_core.kernel.rules.cases import Cases
from solver_core.kernel.rules.enclose import Enclose
from solver_core.kernel.rules.identity import Evident
from solver_core.kernel.rules.lemma import Lemma
from solver_core.kernel.rules.name import Name
from solver_core.kernel.rules.substitute import Scale, Substitute
from solver_core.kernel.rules.symmetry import Symmetry
from solver_core.kernel.rules.tree import Tree
from solver_core.kernel.theorem import Rule, Step
from solver_core.logic.definitions import ALGEBRAIC, TRANSCENDENTAL
from solver_core.logic.formulas import SIGNS, Definition, Formula, Relation, definitions_in
from solver_core.logic.goal import Goal
from solver_core.polynomial.exact import Rational
from solver_core.polynomial.printer import polynomial_text
from solver_core.schema import steps
from solver_core.statement.reader import plain_name


def step_out(step: Step, goal: Goal) -> steps.AnyStep:
    """For any rule but an identity."""
    names = step.subgoals[0].names if step.subgoals else goal.names

    def formulas(parts: Sequence[Formula]) -> list[str]:
        return [formula_out(part, names) for part in parts]

    match step.rule:
        case Evident():
            return steps.EvidentStep(claim=formula_out(goal.claim, names) if _holds_by_its_terms(goal) else "")
        case Cases(cases, reason):
            return steps.CasesStep(cases=formulas(cases), reason=reason)
        case Lemma(formula, given, supposes, reason):
            facts = None if given is None else formulas(given)
            return steps.LemmaStep(claim=formula_out(formula, names), given=facts, supposes=supposes, reason=reason)
        case Name(definition):
            return steps.NameStep(
                name=names[definition.variable],
                function=definition.function,
                arguments=[polynomial_text(argument, names) for argument in definition.arguments],
                degree=definition.degree,
                conditions=formulas(definition.conditions),
            )
        case Enclose(definition, start, direction, end, side, coefficients) as rule:
            t = definition.value
            return steps.EncloseStep(
                name=names[definition.variable],
                start=str(start),
                direction=direction,
                end=None if end is None else str(end),
                side=side,
                coefficients=list(map(str, coefficients)),
                bound=f"{names[definition.variable]} {'>=' if side > 0 else '<='} "
                + polynomial_text(t - rule.bound.polynomial.scaled(side), names),
            )
        case Substitute(variable, numerator, denominator, sign, new):
            by, over = polynomial_text(numerator, names), polynomial_text(denominator, names)
            return steps.SubstituteStep(variable=names[variable], by=by, over=over, sign=sign, new=new)
        case Scale(weights, form):
            return steps.ScaleStep(weights={names[v]: k for v, k in weights.items()}, form=polynomial_text(form, names))
        case Symmetry(least, permutations):
            named = [{names[v]: names[image] for v, image in permutation.items()} for permutation in permutations]
            return steps.SymmetryStep(least=names[least], permutations=named)
        case Tree() as tree:
            return tree_out(tree, names)
    raise TypeError(f"a certificate cannot hold the rule {type(step.rule).__name__}")


def _holds_by_its_terms(goal: Goal) -> bool:
    claim = goal.claim
    if not isinstance(claim, Relation) or len(claim.polynomial) > MOST_TERMS_PRINTED_EXACTLY:
        return False
    return goal.given.signs_of_terms(claim.polynomial) <= SIGNS[claim.operator]


def new_names(step: steps.AnyStep, names: Sequence[str]) -> list[str]:
    """Those of the variables which the step brings in."""
    if isinstance(step, steps.NameStep):
        found = [step.name] * (step.name not in names)
    else:
        found = [name for name, _ in step.sums] if isinstance(step, steps.TreeStep) else [getattr(step, "new", "")]
    taken, found = set(names), found * (found != [""] or isinstance(step, steps.TreeStep))
    for name in found:
        try:
            require(plain_name(name, taken, "") == name, f"{name[:40]!r} is not a plain name")
        except ValueError as error:
            raise Rejected(str(error)) from None
        taken.add(name)
    return found


def rule_in(step: steps.AnyStep, goal: Goal, reader: CertificateReader) -> Rule:
    """For any step but an identity. The reader knows the goal's names, and the step's new one."""
    match step:
        case steps.EvidentStep():
            return Evident()
        case steps.CasesStep():
            return Cases(tuple(map(reader.formula, step.cases)), step.reason)
        case steps.LemmaStep():
            defined = {goal.names[definition.variable]: definition for definition in definitions_in(goal.facts)}
            given = None if step.given is None else tuple(defined.get(t) or reader.formula(t) for t in step.given)
            return Lemma(reader.formula(step.claim), given, step.supposes, step.reason)
        case steps.NameStep():
            return Name(_definition(step, reader), step.name)
        case steps.EncloseStep():
            return _enclosure(step, goal, reader)
        case steps.SubstituteStep():
            by, over = reader.polynomial(step.by), reader.polynomial(step.over)
            return Substitute(reader.variable(step.variable), by, over, step.sign, step.new)
        case steps.ScaleStep():
            return Scale({reader.variable(name): k for name, k in step.weights.items()}, reader.polynomial(step.form))
        case steps.SymmetryStep():
            moves = ({reader.variable(v): reader.variable(image) for v, image in p.items()} for p in step.permutations)
            return Symmetry(reader.variable(step.least), tuple(moves))
        case steps.TreeStep():
            return tree_in(step, reader)
    raise TypeError(f"{step.rule} is not read here")


def _enclosure(step: steps.EncloseStep, goal: Goal, reader: CertificateReader) -> Enclose:
    def number(text: str) -> Rational:
        require((polynomial := reader.polynomial(text)).is_constant, "an enclosure needs fractions")
        return polynomial.constant_term

    definitions = [d for d in definitions_in(goal.facts) if d.variable == reader.variable(step.name)]
    require(definitions, f"{step.name[:40]!r} stands for no function")
    end, coefficients = None if step.end is None else number(step.end), tuple(map(number, step.coefficients))
    return Enclose(definitions[0], number(step.start), step.direction, end, step.side, coefficients)


def _definition(step: steps.NameStep, reader: CertificateReader) -> Definition:
    require(step.function in ALGEBRAIC | TRANSCENDENTAL, f"{step.function[:40]!r} is not a function")
    count = len(step.conditions) if step.function == "piecewise" else 1
    require(step.function in ("min", "max") or len(step.arguments) == count, "a function has too many arguments")
    arguments, conditions = tuple(map(reader.polynomial, step.arguments)), tuple(map(reader.formula, step.conditions))
    return Definition(reader.variable(step.name), step.function, arguments, step.degree, conditions)
