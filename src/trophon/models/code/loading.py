"""Finds presets and parts by name, in trophon or in a user's own file."""

import builtins
import linecache
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from hashlib import sha256
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from trophon.errors import InputError, suggest
from trophon.language.part import Part, Preset
from trophon.mechanisms.presets import BEHAVIOURS, PRESETS
from trophon.models.code.content import is_installed
from trophon.models.code.functions import UsersFunction, file_hash, files_read, name_of


class Code:
    """Users' files, by the name that they were asked for. The text is kept, so that it can be stored and sent.

    Each `Code` runs a file once, and afresh, since what the file imports or reads may have changed.
    """

    def __init__(self, base: Path = Path(), texts: dict[str, str] | None = None) -> None:
        self.base, self.texts = base, texts or {}
        self._modules: dict[str, ModuleType] = {}
        self._found: dict[str, Any] = {}
        self._instances: dict[type[Part], Part] = {}
        self._functions: list[tuple[object, UsersFunction]] = []
        self._home = base.absolute()  # which means the same on a worker

    def preset(self, model: object) -> Preset:
        found = self.find("model", model, PRESETS) if isinstance(model, str) else model
        if not isinstance(found, Preset):
            hint = " A part goes in behaviours, beside a preset." if _is_part(found) else ""
            raise InputError(f'model must be a preset\'s name, or "file.py:name" for a Preset, not {model!r}.{hint}')
        return found

    def parts(self, behaviours: object) -> tuple[Part, ...]:
        if not isinstance(behaviours, list | tuple):
            raise InputError(f'behaviours must be a list, such as ["search_image"], not {behaviours!r}.')
        parts = []
        for behaviour in behaviours:
            found = self.find("behaviours", behaviour, BEHAVIOURS) if isinstance(behaviour, str) else behaviour
            if not _is_part(found):
                raise InputError(f"behaviours: {behaviour!r} is not a part. {suggest(behaviour, BEHAVIOURS)}")
            parts.append(found if isinstance(found, Part) else self._instance(found))
        return tuple(parts)

    def function(self, key: str, given: object, gives: tuple[type, ...] = (object,)) -> UsersFunction:
        """A function, or "file.py:name" for one. Whatever holds the result has the function in its fingerprint."""
        for known, function in self._functions:
            if function.gives == gives and (known is given or (isinstance(given, str) and known == given)):
                return function
        found = self.find(key, given, {}) if isinstance(given, str) else given
        if not callable(found) or _is_part(found):
            raise InputError(f'{key}: {given!r} is not a function. Give one, or "file.py:name" for one.')
        name = given.rpartition(":")[2] if isinstance(given, str) else name_of(found)
        function = UsersFunction(found, name, self._home, gives)
        self._functions.append((given, function))
        return function

    def files_read(self) -> dict[str, str]:
        """A hash of each file that a call of one of the functions has read."""
        return files_read([function for _, function in self._functions], self._home)

    def changed_files(self, hashes: dict[str, str]) -> list[str]:
        """Of what `files_read` once gave. A file that is not here may be on the workers, who say what they read."""
        return [name for name, digest in hashes.items() if file_hash(name, self._home) not in (digest, None)]

    def find(self, key: str, name: str, known: dict[str, Any]) -> Any:
        if name in known:
            return known[name]
        if name in self._found:
            return self._found[name]
        file, _, attribute = name.rpartition(":")
        if not file:
            hint = f'Say what to take from it, as in "{name}:name".' if name.endswith(".py") else suggest(name, known)
            raise InputError(f"{key}: '{name}' is unknown. {hint}")
        self.text(key, file)
        found = vars(self._module(file))
        if attribute not in found:
            offered = [name for name, value in found.items() if isinstance(value, Preset) or _is_part(value)]
            offered += [name for name, value in found.items() if isinstance(value, FunctionType)]
            raise InputError(f"{key}: {file} defines no '{attribute}'. {suggest(attribute, offered)}")
        return self._found.setdefault(name, found[attribute])

    def text(self, key: str, file: str) -> str:
        """A file that a study names. What is read here is stored with the results, compared, and sent to workers."""
        if file not in self.texts:
            try:
                self.texts[file] = decode_source((self.base / file).read_bytes())
            except (OSError, ValueError, SyntaxError) as error:
                raise InputError(
                    f"{key}: cannot read {self.base / file}: {error}. Check the path, and save it as UTF-8."
                ) from None
        return self.texts[file]

    def _instance(self, kind: type[Part]) -> Part:
        if kind not in self._instances:
            self._instances[kind] = kind()
        return self._instances[kind]

    def _module(self, file: str) -> ModuleType:
        if file not in self._modules:
            text = self.texts[file]
            self._modules[file] = module = ModuleType(f"trophon_user_{sha256(text.encode()).hexdigest()[:16]}")
            module.__file__ = str((self.base / file).absolute())
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": partial(self._import, file)}
            linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
            sys.modules[module.__name__] = module  # dataclasses look their module up
            try:
                with users_code(file):
                    exec(_compiled(file, text), vars(module))
            finally:
                sys.modules.pop(module.__name__, None)
        return self._modules[file]

    def _import(self, importer: str, name: str, *rest: Any, **options: Any) -> ModuleType:
        """A user's own module is one of these files too, unless the program has imported it: then that one counts."""
        file = Path(importer).with_name(f"{name}.py").as_posix()
        if name.isidentifier() and name not in sys.modules and name not in sys.stdlib_module_names:
            if file not in self.texts and (path := _own_module(name, self.base / file)):
                self.texts[file] = decode_source(path.read_bytes())
            if file in self.texts and file != Path(importer).as_posix():
                return self._module(file)
        return builtins.__import__(name, *rest, **options)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_modules": {}}


def names_code(given: object) -> bool:
    """Whether this is a user's function, or points to a file of Python, where one of our names could also stand."""
    return callable(given) or (isinstance(given, str) and bool(re.search(r"\.py(:\w*)?$", given)))


def preset(name: str) -> Preset:
    """A built-in preset, or one from a file as in "my_model.py:name"."""
    return Code().preset(name)


@contextmanager
def users_code(where: Part | str) -> Iterator[None]:
    """Turn a fault in a user's code into one message, with its file and line."""
    file = where if isinstance(where, str) else type(where).equations.__code__.co_filename
    try:
        yield
    except Exception as error:
        if Path(file).is_relative_to(Path(__file__).parents[2]):
            raise
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else "?"
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{file}, line {line}: {kind}{error}") from error


@lru_cache(maxsize=64)
def _compiled(file: str, text: str) -> CodeType:
    return compile(text, file, "exec")


def _own_module(name: str, beside: Path) -> Path | None:
    """The file of a module that is neither installed nor a package."""
    if (spec := find_spec(name)) is None:
        return beside if beside.is_file() else None
    origin = Path(spec.origin or "")
    return origin if origin.name == f"{name}.py" and not is_installed(str(origin)) else None


def _is_part(value: object) -> bool:
    return isinstance(value, Part) or (isinstance(value, type) and issubclass(value, Part))
