"""What a value is, whatever object holds it and however it was spelled. Caches and result folders are keyed on this."""

import dataclasses
import site
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import Leaf
from trophon.webs import FoodWeb


class Content:
    """Gives text that is equal for equal content, in any process. It reads each object once, so keep it briefly."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, str]] = {}

    def __call__(self, value: Any) -> str:
        if isinstance(value, float):
            return repr(float(value)).removesuffix(".0")
        if value is None or isinstance(value, str | int | bytes):
            return repr(value)
        if isinstance(value, list | tuple):
            return f"[{','.join(map(self, value))}]"
        if isinstance(value, dict):
            return f"{{{','.join(sorted([f'{self(key)}:{self(item)}' for key, item in value.items()]))}}}"
        if isinstance(value, set | frozenset):
            return self(sorted(map(self, value)))
        if (key := id(value)) not in self._seen:
            self._seen[key] = value, "itself"
            self._seen[key] = value, self.digest(self._inside(value))
        return self._seen[key][1]

    def digest(self, value: Any) -> str:
        return sha256(self(value).encode()).hexdigest()[:16]

    def _inside(self, value: Any) -> Any:
        match value:
            case Leaf():
                return type(value).__name__, attributes(value)
            case Expr():
                return value.digest, [leaf for leaf in walk([value]) if isinstance(leaf, Leaf)]
            case FoodWeb():
                return value.to_table()
            case np.ndarray() | np.generic():
                return value.tolist()
            case Mapping():
                return dict(value)
            case partial():
                return value.func, value.args, value.keywords
            case MethodType():
                return value.__func__, value.__self__
            case FunctionType():
                return list(_function(value))
            case CodeType():
                return value.co_code, value.co_consts, value.co_names
            case type() if is_users(value.__module__):
                return value.__name__, value.__bases__, {k: v for k, v in vars(value).items() if not _is_note(k, v)}
            case type() | ModuleType() | np.ufunc():
                return value.__name__
        if dataclasses.is_dataclass(value):
            return type(value), {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare}
        if hasattr(value, "to_dict"):  # pandas
            return value.to_dict()
        if hasattr(value, "__dict__"):
            return type(value), attributes(value)
        with suppress(TypeError):
            return type(value), value.__reduce_ex__(2)[1:3]
        return type(value)


def attributes(thing: object, but: Collection[str] = ()) -> dict[str, Any]:
    """All that an object holds, less what it has worked out from the rest."""
    derived = _derived(type(thing))  # type: ignore[arg-type]
    return {name: value for name, value in vars(thing).items() if name not in but and name not in derived}


def is_users(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a user's file, and not trophon, Python or an installed package."""
    if module is None or module.partition(".")[0] in ("trophon", *sys.builtin_module_names):
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or file is None or not is_installed(file)


@cache
def is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(map(Path(file).is_relative_to, homes)) or "site-packages" in Path(file).parts


@cache
def _derived(kind: type) -> set[str]:
    return {name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)}


def _is_note(name: str, value: object) -> bool:
    """What Python adds to a class by itself, at times only when it is first copied."""
    return name.startswith("__") and not isinstance(value, FunctionType)


def _function(function: FunctionType) -> Iterator[Any]:
    """A user's function is its code and all that the code names. Any other is known by its name."""
    yield function.__qualname__
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            yield cell.cell_contents
    if is_users(function.__module__):
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        names, spaces = sorted(_names(function.__code__)), [function.__globals__]
        for space in spaces:
            yield (found := {name: space[name] for name in names if name in space})
            modules = [vars(m) for m in found.values() if isinstance(m, ModuleType) and is_users(m.__name__)]
            spaces += [module for module in modules if not any(module is known for known in spaces)]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
