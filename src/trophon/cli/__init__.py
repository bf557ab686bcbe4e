"""The command line: arguments in, calls out. Commands import what they need only when they run."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from cyclopts import App, CycloptsError, Parameter

from trophon import __version__
from trophon.cli import community, dynamics, models, new, reproduce, studies, web
from trophon.errors import KEPT, InputError, RunFailed, printable

app = App(
    name="trophon",
    help="Dynamics of food webs whose species change their behaviour.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
app.command(new.new)
app.command(studies.run)
app.command(studies.check)
app.command(studies.replay)
app.command(web.web)
app.command(models.models)
app.command(dynamics.equilibria)
app.command(dynamics.bifurcate)
app.command(dynamics.regimes)
app.command(dynamics.orbits)
app.command(community.stability)
app.command(community.matrix)
app.command(community.experiment)
app.command(community.keystone)
app.command(community.xppaut)
app.command(reproduce.reproduce)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 2 on bad input, 1 on a search or run that did not succeed, 130 on Ctrl-C, and 143 on SIGTERM."""
    # Searching the imported libraries for garbage, as they load and again at exit, takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page lacks the letters of some species' names
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, exit_on_error=False, print_error=False)
        except CycloptsError as error:
            _stop(2, f"{error} See `trophon --help`.")
        except InputError as error:
            _stop(2, error)
        except RunFailed as error:
            _stop(1, error)
        except BrokenPipeError:  # as in `trophon models | head`
            os._exit(141)
        except KeyboardInterrupt:
            print(f"trophon: stopped. {KEPT}", file=sys.stderr, flush=True)
            os._exit(130)  # a thread inside a long run cannot be interrupted


def _stop(code: int, message: object) -> NoReturn:
    print("trophon:", printable(message, keep="\n"), file=sys.stderr)
    sys.exit(code)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    print("trophon: warning:", printable(message, keep="\n"), file=sys.stderr)
