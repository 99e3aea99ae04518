"""The `squarely` command. Its modules import what they need inside each command, so that --help is instant."""

import os
import sys
from importlib.metadata import version

import typer

from squarely.cli import jobs, service, solving
from squarely.cli.exits import EPILOG, Exit, fail
from squarely.errors import InvalidRequest, NotFound, SquarelyError

cli = typer.Typer(
    help="Sum-of-squares and conic optimisation, with certificates that anyone can check.",
    epilog=EPILOG,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (solving.minimize, solving.maximize, solving.nonnegative):
    # A polynomial may start with a minus sign.
    cli.command(context_settings={"ignore_unknown_options": True})(command)
for other in (
    solving.lyapunov,
    solving.solve,
    solving.verify,
    jobs.jobs,
    jobs.watch,
    jobs.cancel,
    service.serve,
    service.api,
    service.worker,
    service.health,
):
    cli.command()(other)


def main() -> None:
    # Kubernetes sets this to an address, for a Service that is named squarely.
    if "://" in os.environ.get("SQUARELY_PORT", ""):
        del os.environ["SQUARELY_PORT"]
    try:
        if "-AMPL" in sys.argv[1:]:
            from squarely.cli.ampl import answer

            answer(sys.argv[1:])
        elif sys.argv[1:] in (["-v"], ["--version"]):
            print(f"Squarely {version('squarely')}")
        else:
            cli(prog_name="squarely")
    except (InvalidRequest, NotFound) as error:
        sys.exit(fail(str(error), Exit.BAD_INPUT, error.errors))
    except SquarelyError as error:
        sys.exit(fail(str(error), Exit.FAILED))
