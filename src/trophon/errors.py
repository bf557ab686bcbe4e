"""The errors and warnings that trophon gives, and help in wording any message."""

import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

KEPT = "Finished runs are kept: repeat the command to carry on."


class InputError(ValueError):
    """Input that trophon cannot use. The message names the cause and the fix."""


class RunFailed(RuntimeError):
    """An answer was asked of a run or a search that did not succeed."""


class WebWarning(UserWarning):
    """Something in a file was skipped, repaired or assumed."""


class InputWarning(UserWarning):
    """Something that was given cannot act, or does not act as it seems to."""


def warn(message: str) -> None:
    """Blames the caller's own line, so that Python shows a message once however often a loop meets it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("trophon.", "functools", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def prefixed(start: str) -> Iterator[None]:
    """Says where a fault lies, by putting a table's key or a file's name before its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{start}{error}") from error.__cause__


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that points to the choice nearest to `word`, or else lists the choices."""
    names = [str(choice) for choice in choices]
    if close := get_close_matches(str(word), names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


def printable(text: object, keep: str = "") -> str:
    """Control characters are spelled out, so that they steer no terminal and break no SVG file."""
    return "".join(c if c.isprintable() or c in keep else repr(c)[1:-1] for c in str(text))


def short(value: object, most: int = 30) -> str:
    """A value or a name as one short line."""
    text = f"{value:.6g}" if isinstance(value, float) else printable(value)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few names, for a message."""
    items = list(names)
    shown = ", ".join(name if len(name) <= 60 else name[:57] + "..." for name in items[:most])
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def command(*words: object) -> str:
    """A command that can be pasted into a shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join  # cmd.exe knows only double quotes
    return printable(join(["trophon", *map(str, words)]))
