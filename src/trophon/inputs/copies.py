"""Attributes that hand out copies, so that a change made straight to one would be lost."""

import dis
import sys
from functools import lru_cache
from types import CodeType

from trophon.errors import warn

CHANGERS = ("update", "fill", "append", "extend", "clear", "setdefault")


def warn_if_changed(name: str, fix: str) -> None:
    """For a property to call. `x = model.initial; x[0] = 2` is of use, and `model.initial[0] = 2` is not.

    Only the caller's own line can tell the two apart.
    """
    caller = sys._getframe(1).f_back  # there is none if the call comes from R
    if not caller or caller.f_globals.get("__name__", "").startswith("trophon."):
        return
    if _changes(caller.f_code, caller.f_lasti):
        warn(f"{name} gives a copy, so changing it in place has no effect. {fix}")


@lru_cache(maxsize=256)
def _changes(code: CodeType, offset: int) -> bool:
    """Whether the value that is read at this offset heads the target of an assignment."""
    steps = list(dis.get_instructions(code))
    here = max(i for i, step in enumerate(steps) if step.offset <= offset)
    if (start := steps[here].positions) is None or start.col_offset is None:
        return False
    for step in steps[here + 1 :]:
        if (at := step.positions) and (at.lineno, at.col_offset) == (start.lineno, start.col_offset):
            if step.opname in ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"):
                return True
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                return step.argval in CHANGERS
    return False
