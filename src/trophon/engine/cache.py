"""Compiled code on disk. A cache that is missing, read-only or damaged only costs a compile."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
from platformdirs import user_cache_path


def cache_folder() -> Path:
    return Path(os.environ.get("TROPHON_CACHE") or user_cache_path("trophon", appauthor=False))


def cached(source: str, build: Callable[[], bytes]) -> bytes:
    """What `build` makes of `source` on this kind of machine."""
    machine = f"{sys.implementation.cache_tag} {llvmlite.__version__} {llvm.get_process_triple()} {processor()}"
    path = cache_folder() / sha256((machine + source).encode()).hexdigest()[:32]
    with suppress(OSError):
        stored = path.read_bytes()
        if sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    made = build()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(dir=path.parent)
        try:
            with open(handle, "wb") as file:
                file.write(sha256(made).digest() + made)
            os.replace(temporary, path)
        finally:
            Path(temporary).unlink(missing_ok=True)
    return made


def processor() -> tuple[str, str]:
    """This processor's name and features, as LLVM spells them."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        return llvm.get_host_cpu_name(), ""
