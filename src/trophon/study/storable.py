"""A study's values as a result folder keeps them, and short hashes of those."""

import inspect
import json
from contextlib import suppress
from hashlib import sha256
from typing import Any

from trophon.equations.expression import Expr
from trophon.language.part import Part, Preset, is_built_in
from trophon.models import Code, Formulation, Selection, name_of
from trophon.study.sweep import canonical


def storable(value: Any) -> Any:
    """A value as JSON can hold it. A Python object is described by its code, and by a hash of its equations."""

    def describe(thing: Any) -> Any:
        if isinstance(thing, Expr):
            return {"python": "expression", "hash": thing.digest.hex()}
        if callable(thing) and not isinstance(thing, Part) and Part not in getattr(thing, "__mro__", ()):
            return {"python": name_of(thing), "code": [_source_of(thing)], "values": _bound(thing)}
        if not isinstance(thing, Preset | Part | type):
            return str(thing)
        parts = Selection(thing, (), {}).parts if isinstance(thing, Preset) else Code().parts([thing])
        found = {"python": thing.name if isinstance(thing, Preset) else type(parts[0]).__name__}
        own = [type(part) for part in parts if not is_built_in(part)]
        return found | {"defaults": getattr(thing, "defaults", {}), "code": list(map(_source_of, own))}

    return json.loads(json.dumps(value, default=describe))


def uses_objects(value: Any) -> bool:
    """Whether a stored study stands in for Python objects, which cannot be made again from the folder."""
    if isinstance(value, dict):
        return isinstance(value.get("python"), str) or any(map(uses_objects, value.values()))
    return isinstance(value, list) and any(map(uses_objects, value))


def equations_hash(formulation: Formulation) -> str:
    terms = [term.digest.hex() for e in formulation.system.equations for term in (e.initial, e.relative, e.absolute)]
    return fingerprint([terms, formulation.defaults])


def fingerprint(value: Any) -> str:
    return sha256(json.dumps(canonical(storable(value))).encode()).hexdigest()[:16]


def _source_of(thing: Any) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(getattr(thing, "func", thing))
    return name_of(thing)


def _bound(function: Any) -> list[Any]:
    """The plain values that tell apart functions with one source: a partial's arguments, or a closure's variables."""
    values = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    with suppress(TypeError, ValueError):
        values += inspect.getclosurevars(function).nonlocals.values()
    return [value for value in values if isinstance(value, str | int | float)]
