"""The `squarely` command. Its modules import what they need inside each command, so that --help is instant."""

import codecs
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from solver_core.printable import in_ascii
from squarely.cli import control, evidence, jobs, service, solving
from squarely.cli.exits import EPILOG, Exit, fail
from squarely.cli.quick_start import prepare_for_one_command, prepare_to_serve
from squarely.errors import InvalidRequest, NotFound, SquarelyError

cli = typer.Typer(
    help="Sum-of-squares and conic optimisation, with certificates that anyone can check.",
    epilog=EPILOG,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "terminal_width": 100},
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"Squarely {version('squarely')}")
        raise typer.Exit


@cli.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", "-v", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


for command in (solving.minimize, solving.maximize, solving.nonnegative, solving.program):
    # A polynomial may start with a minus sign, and then an h in it must not be taken for -h.
    cli.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})(command)
for other in (
    control.lyapunov,
    control.region_of_attraction,
    control.barrier,
    control.average,
    solving.solve,
    evidence.verify,
    evidence.proof,
    jobs.jobs,
    jobs.watch,
    jobs.cancel,
    service.serve,
    service.api,
    service.worker,
    service.health,
):
    cli.command()(other)
# The kind's own spelling, which messages use.
cli.command("region_of_attraction", hidden=True)(control.region_of_attraction)


def _make_output_safe() -> None:
    """A Windows pipe has a code page that lacks most of mathematics. JSON is UTF-8 everywhere."""
    codecs.register_error("squarely", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if "--json" in sys.argv else None, errors="squarely")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return in_ascii(error.object[error.start : error.end]), error.end


def main() -> None:
    _make_output_safe()
    # Kubernetes sets this to an address, for a Service that is named squarely.
    if "://" in os.environ.get("SQUARELY_PORT", ""):
        del os.environ["SQUARELY_PORT"]
    if sys.argv[1:2] in (["serve"], ["api"], ["worker"]):
        prepare_to_serve()
    else:
        prepare_for_one_command()
    try:
        if "-AMPL" in sys.argv[1:]:
            from squarely.cli.ampl import answer

            answer(sys.argv[1:])
        else:
            cli(["--help" if word == "-h" else word for word in sys.argv[1:]], prog_name="squarely")
    except (InvalidRequest, NotFound) as error:
        sys.exit(fail(str(error), Exit.BAD_INPUT, error.errors))
    except SquarelyError as error:
        sys.exit(fail(str(error), Exit.FAILED))
