"""The errors that trophon raises, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that trophon cannot use. The message names the cause and the fix."""


class RunFailed(RuntimeError):
    """An answer was asked of a run or a search that did not succeed."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that points to the choice nearest to `word`, or else lists the choices."""
    names = [str(choice) for choice in choices]
    if close := get_close_matches(str(word), names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."
