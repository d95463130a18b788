"""The `bl-pymc` command: argument parsing and printing, nothing else.

Commands import what they need when they run, so that `--help` is instant.
"""

import gc
import os
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError

from bl_pymc import __version__
from bl_pymc.cli import backtest, compare, data, demo, diff, fit, paper, theorems, validate
from bl_pymc.cli.console import notices_printed
from bl_pymc.errors import InputError
from bl_pymc.spelling import SPELT_OUT

app = App(
    name="bl-pymc",
    help="Bayesian Black-Litterman portfolios, by NUTS and in closed form.",
    version=__version__,
    result_action="return_value",
    exit_on_error=False,
)
COMMANDS: tuple[Callable[..., int | None], ...] = (
    demo.demo,
    fit.fit,
    diff.diff,
    validate.validate,
    theorems.theorems,
    compare.compare,
    backtest.backtest,
    paper.paper,
    data.data,
)
for place, command in enumerate(COMMANDS):
    app.command(command, sort_key=place)


def main(arguments: Sequence[str] | None = None) -> int:
    """0 for success, 1 for a failed diagnostic or check, 2 for bad input or too little room."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # θ and Ω must not stop a console that lacks them
            stream.reconfigure(errors=SPELT_OUT)
    with notices_printed():
        try:
            return app(arguments) or 0
        except CycloptsError:  # already printed
            return 2
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
        except BrokenPipeError:  # as under `| head`; Python would complain again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except MemoryError:
            print("error: Out of memory. Use fewer draws, views, assets or jobs.", file=sys.stderr)
            return 2
        except OSError as error:  # a full disk, or a file that may not be read or written
            place = f"{error.filename}: " if error.filename else ""
            cause = os.strerror(error.errno) if error.errno else error
            print(f"error: {place}{cause}.", file=sys.stderr)
            return 2


def run() -> int:
    """`main`, as a process of its own."""
    # Imports make a million lasting objects, and searching them for cycles takes a second.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status
