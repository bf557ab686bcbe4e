"""A user's own function, such as a generator or a measure: what it is, what it reads, and where it went wrong."""

import inspect
import os
import pickle
import random
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import InitVar, dataclass, field
from functools import cache, lru_cache
from hashlib import file_digest
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

import numpy as np

from trophon.errors import InputError, short, warn
from trophon.models.code.content import Content, is_installed

BESIDE = "(the study's folder)"  # begins the name of a file there, so that the folder may move
WATCHED = 100  # a function's first calls, and then one in as many, are watched for draws from a global generator
_PACKAGE = Path(__file__).parents[2]
_running = threading.local()


class FunctionFailed(InputError):
    """A user's function raised an exception, or gave what it should not. The message has its file and line."""


@dataclass
class UsersFunction:
    """Its `content` is taken before the first call, since a function may well keep a memo or a count."""

    function: Callable[..., Any] = field(compare=False)
    name: str
    home: InitVar[Path]
    gives: tuple[type, ...] = field(default=(object,), compare=False)
    content: str = field(init=False)
    opened: dict[str, bool] = field(default_factory=dict, compare=False)  # each file, and whether it was only read
    calls: int = field(default=0, compare=False)
    draws_globally: bool = field(default=False, compare=False)

    def __post_init__(self, home: Path) -> None:
        self.content = _Movable(home).digest(self.function)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        _listen()
        self.calls += 1
        is_watched = not self.draws_globally and (self.calls < WATCHED or not self.calls % WATCHED)
        before = _global_generators() if is_watched else None
        outer, _running.function = getattr(_running, "function", None), self
        try:
            found = self.function(*arguments, **options)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise self.failure(f"{kind}{short(str(error), 400)}", error) from error
        finally:
            _running.function = outer
        if not isinstance(found, self.gives):
            wanted = "nothing" if self.gives[0] is type(None) else f"a {self.gives[0].__name__}"
            raise self.failure(f"{self.name} must return {wanted}, but returned a {type(found).__name__}")
        if is_watched and before != _global_generators() and not self.draws_globally:
            self.draws_globally = True
            warn(
                f"{self.name} was seen to use the global generator of random or np.random. The seed does not fix that, "
                "and threads share it, so its runs cannot be repeated. Draw only from the generator that is its "
                "argument, or in a measure from your own np.random.default_rng(1)."
            )
        return found

    def failure(self, words: str, error: BaseException | None = None) -> FunctionFailed:
        """Blames the last line of the user's own that ran, or else the function's first."""
        code = getattr(inspect.unwrap(getattr(self.function, "func", self.function)), "__code__", None)
        places = [(code.co_filename, code.co_firstlineno) if code else (self.name, 1)]
        frames = traceback.walk_tb(error.__traceback__ if error else None)
        places += [(f.f_code.co_filename, line) for f, line in frames if _is_users(f.f_globals.get("__file__"))]
        return FunctionFailed("{}, line {}: {}".format(*places[-1], words))


class _Movable(Content):
    """Paths in the study's folder, such as `__file__`, are the same wherever that folder is."""

    def __init__(self, home: Path) -> None:
        super().__init__()
        self._homes = home, home.resolve()

    def __call__(self, value: Any) -> str:
        if isinstance(value, Path | str):
            inside = (Path(value).relative_to(home) for home in self._homes if Path(value).is_relative_to(home))
            value = next((f"{BESIDE}/{path.as_posix()}" for path in inside), str(value))
        return super().__call__(value)


def name_of(function: object) -> str:
    return str(getattr(getattr(function, "func", function), "__name__", type(function).__name__))


def files_read(functions: list[UsersFunction], base: Path) -> dict[str, str]:
    """A hash of each file that these have read so far. One that they also write is their own notebook, not an input."""
    found = {}
    for file, is_input in (item for function in functions for item in function.opened.copy().items()):
        name = f"{BESIDE}/{Path(file).relative_to(base).as_posix()}" if Path(file).is_relative_to(base) else file
        if is_input and (digest := file_hash(name, base)):
            found[name] = digest
    return found


def file_hash(name: str, base: Path) -> str | None:
    """Of a file as `files_read` names it, or None if there is none."""
    path = (base / name.removeprefix(f"{BESIDE}/") if name.startswith(BESIDE) else Path(name)).absolute()
    with suppress(OSError, ValueError):
        if path.is_file() and not path.is_relative_to("/proc") and not path.is_relative_to("/sys"):
            return _hash(path, (status := path.stat()).st_mtime_ns, status.st_size)
    return None


@lru_cache(maxsize=4096)
def _hash(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()[:16]


def _global_generators() -> tuple[Any, ...]:
    """Their states, which any draw changes."""
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))


def _is_users(file: str | None) -> bool:
    return file is None or not (is_installed(file) or Path(file).is_relative_to(_PACKAGE))


@cache
def _listen() -> None:
    """Python announces each file that it opens (PEP 578)."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not (function := getattr(_running, "function", None)) or isinstance(arguments[0], int):
            return
        file = os.fsdecode(arguments[0])
        with suppress(ValueError):
            file = source_from_cache(file)
        if _is_users(file) and not _is_for_the_engine():
            is_read = not arguments[2] & (os.O_WRONLY | os.O_RDWR)
            function.opened[file] = function.opened.get(file, True) and is_read

    sys.addaudithook(note)


def _is_for_the_engine() -> bool:
    """A function that simulates opens our cache of compiled code."""
    return any(frame.f_globals.get("__name__") == "trophon.engine.cache" for frame, _ in traceback.walk_stack(None))
