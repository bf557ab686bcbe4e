"""Pickling that takes users' code along, and keeps equal terms one node."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, reduce
from importlib import import_module
from types import FunctionType, GetSetDescriptorType, ModuleType
from typing import Any

import cloudpickle

from trophon.equations.domains import Domain, Map
from trophon.equations.expression import Expr, node
from trophon.equations.leaves import Leaf
from trophon.errors import InputError
from trophon.language.part import Part, Preset
from trophon.models.code.content import is_users
from trophon.models.formulation import LOCK, Formulation
from trophon.models.sharing import restored


def packed(make: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object that `make(*arguments)` gives back."""
    file = io.BytesIO()
    with LOCK, ExitStack() as stack:
        try:
            _Pickler(file, stack).dump((make, arguments))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"Your code holds something that cannot go to another process: {error}. Keep what it needs of an "
                "open file or a connection in a plain variable."
            ) from None
    return _unpacked, (file.getvalue(),)


def _unpacked(data: bytes) -> Any:
    make, arguments = pickle.loads(data)
    return make(*arguments)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, stack: ExitStack) -> None:
        super().__init__(file)
        self._stack = stack

    def reducer_override(self, thing: Any) -> Any:
        if id(thing) in _shared():
            return _named, _shared()[id(thing)]
        if type(thing) is Expr:
            return node, (thing.op, thing.per, thing.args, thing.data)
        if isinstance(
            thing, Formulation
        ):  # with its nodes first, leaves up, so that a long sum needs no deep recursion
            return restored, (thing.system.nodes(), vars(thing) | {"_variants": {}})
        if isinstance(thing, FunctionType):
            self._take_along(thing.__module__)
        elif isinstance(thing, ModuleType) and not hasattr(thing, "__path__"):
            self._take_along(thing.__name__)
        elif isinstance(thing, type) and is_users(thing.__module__):
            self._take_along(thing.__module__)
            if issubclass(thing, Part) and type(thing) is type:
                # In the same process, cloudpickle would write the copy's methods, and their globals, over the original.
                members = {k: v for k, v in vars(thing).items() if not isinstance(v, GetSetDescriptorType)}
                return type, (thing.__name__, thing.__bases__, {}), members, None, None, _fill
        return super().reducer_override(thing)

    def _take_along(self, name: str) -> None:
        """A user's module may not exist where the pickle is opened."""
        if is_users(name) and name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])


def _fill(kind: type, members: dict[str, Any]) -> None:
    for name, value in members.items():
        setattr(kind, name, value)


@cache
def _shared() -> dict[int, tuple[str, ...]]:
    """trophon's own leaves, domains and presets are told apart by identity, so they travel by name."""
    found: dict[int, tuple[str, ...]] = {}
    for home in sorted(sys.modules):
        if home.startswith(("trophon.equations.", "trophon.language.", "trophon.mechanisms.")):
            for name, value in vars(sys.modules[home]).items():
                members = vars(value) if isinstance(value, type) and issubclass(value, Part) else {}
                for path, thing in [((name,), value), *(((name, key), item) for key, item in members.items())]:
                    if isinstance(thing, Leaf | Domain | Map | Preset):
                        found.setdefault(id(thing), (home, *path))
    return found


def _named(home: str, *path: str) -> Any:
    return reduce(getattr, path, import_module(home))
