"""Models with the same equations share one formulation, and so compile once. Sameness is of content."""

import copy
from collections.abc import Callable
from typing import Any

from trophon.equations.expression import Expr
from trophon.language.part import is_built_in
from trophon.models.code.content import Content, attributes
from trophon.models.formulation import LOCK, Formulation, Selection

MOST = 256
_recent: dict[str, Formulation] = {}


def formulated(selection: Selection) -> Formulation:
    """A user's part may read anything, so it writes its equations anew. Ours read only what the selection holds."""
    if has_users_parts(selection):
        return _shared(Formulation(selection))
    parts = [(type(part).__module__, type(part).__name__, vars(part)) for part in selection.parts]
    key = Content()([parts, selection.options, selection.defaults])
    return _remembered(key, lambda: Formulation(selection))


def has_users_parts(chosen: Selection | Formulation) -> bool:
    return not all(map(is_built_in, chosen.parts))


def restored(_: object, state: dict[str, Any]) -> Formulation:
    """A formulation from a pickle."""
    formulation = object.__new__(Formulation)
    vars(formulation).update(state)
    return _shared(formulation)


def _shared(formulation: Formulation) -> Formulation:
    names = [(type(part).__name__, type(part).__doc__) for part in formulation.parts]
    offered = {name: (list(option.choices), option.meaning) for name, option in formulation.offered.items()}
    key = Content().digest([names, offered, attributes(formulation, but=("parts", "offered", "_variants"))])
    return _remembered(key, lambda: formulation)


def _remembered(key: str, make: Callable[[], Formulation]) -> Formulation:
    with LOCK:
        if (found := _recent.pop(key, None)) is None:
            found = make()
            found.defaults = _detached(found.defaults)
        _recent[key] = found
        if len(_recent) > MOST:
            del _recent[next(iter(_recent))]
        return found


def _detached(value: Any) -> Any:
    """A copy, since the user may go on to change an array that they gave as a default."""
    if isinstance(value, dict):
        return {key: _detached(item) for key, item in value.items()}
    return value if isinstance(value, Expr) else copy.deepcopy(value)
