"""The commands about a dynamical system."""

from typing import Annotated

from typer import Argument, Option

from squarely.cli.fields import (
    Degree,
    Equilibrium,
    FeedbackDegree,
    Inputs,
    Maximize,
    MaxOrder,
    Minimize,
    Order,
    Parameters,
    SubjectTo,
    Time,
    Variables,
    run_kind,
)
from squarely.cli.options import SolveFlags, with_solve_flags

Equations = Annotated[list[str], Argument(help='One for each state, such as "x\' = -x + y".')]


@with_solve_flags
def lyapunov(
    flags: SolveFlags,
    equations: Equations,
    subject_to: SubjectTo = None,
    degree: Degree = None,
    monomials: Annotated[str | None, Option(help='V\'s own, such as "x^2, x*y, y^4".')] = None,
    equilibrium: Equilibrium = None,
    asymptotic: Annotated[bool, Option("--asymptotic", help="Ask that V strictly falls.")] = False,
    parameters: Parameters = None,
    inputs: Inputs = None,
    feedback_degree: FeedbackDegree = None,
    time: Time = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Find a Lyapunov function."""
    system = {"dynamics": equations, "subject_to": subject_to, "parameters": parameters, "variables": variables}
    shape = {"degree": degree, "monomials": monomials, "equilibrium": equilibrium, "asymptotic": asymptotic}
    control = {"inputs": inputs, "feedback_degree": feedback_degree}
    run_kind("lyapunov", flags, time=time, order=order, max_order=max_order, **system, **shape, **control)


@with_solve_flags
def region_of_attraction(
    flags: SolveFlags,
    equations: Equations,
    subject_to: SubjectTo = None,
    degree: Degree = None,
    equilibrium: Equilibrium = None,
    parameters: Parameters = None,
    inputs: Inputs = None,
    feedback_degree: FeedbackDegree = None,
    time: Time = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Prove as large a region of attraction as can be found."""
    system = {"dynamics": equations, "subject_to": subject_to, "parameters": parameters, "variables": variables}
    shape = {"degree": degree, "equilibrium": equilibrium, "order": order, "max_order": max_order}
    control = {"inputs": inputs, "feedback_degree": feedback_degree}
    run_kind("region_of_attraction", flags, time=time, **system, **shape, **control)


@with_solve_flags
def barrier(
    flags: SolveFlags,
    equations: Equations,
    initial: Annotated[list[str], Option(help="A relation of the initial set; may be repeated.")],
    unsafe: Annotated[list[str], Option(help="A relation of the unsafe set; may be repeated.")],
    subject_to: SubjectTo = None,
    degree: Degree = None,
    parameters: Parameters = None,
    inputs: Inputs = None,
    feedback_degree: FeedbackDegree = None,
    time: Time = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Prove that no trajectory from one set reaches another."""
    system = {"dynamics": equations, "subject_to": subject_to, "parameters": parameters, "variables": variables}
    shape = {"initial": initial, "unsafe": unsafe, "degree": degree, "order": order, "max_order": max_order}
    control = {"inputs": inputs, "feedback_degree": feedback_degree}
    run_kind("barrier", flags, time=time, **system, **shape, **control)


@with_solve_flags
def average(
    flags: SolveFlags,
    equations: Equations,
    maximize: Maximize = None,
    minimize: Minimize = None,
    subject_to: SubjectTo = None,
    degree: Degree = None,
    parameters: Parameters = None,
    time: Time = None,
    variables: Variables = None,
    order: Order = None,
    max_order: MaxOrder = None,
) -> None:
    """Bound a polynomial's long-time average."""
    system = {"dynamics": equations, "subject_to": subject_to, "parameters": parameters, "variables": variables}
    shape = {"maximize": maximize, "minimize": minimize, "degree": degree, "order": order, "max_order": max_order}
    run_kind("average", flags, time=time, **system, **shape)
