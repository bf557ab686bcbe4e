"""Writing a file so that a crash or a full disk leaves the old one or the new one, never half of one."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from trophon.errors import InputError

TRIES = 40  # to move a file that is open, over two seconds


def when_free(path: Path, change: Callable[[], object]) -> None:
    """Windows and its shared drives cannot move an open file. A virus scanner soon lets go; a spreadsheet does not."""
    for _ in range(TRIES):
        try:
            change()
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(0.05)
    raise InputError(
        f"Cannot replace {path}. Close any program that has it open, such as Excel, or check its permissions, then "
        "repeat the command: what was finished is kept."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary path to write to, which then takes the place of `path`."""
    temporary = path.with_name(f".{path.name}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        when_free(path, lambda: temporary.replace(path))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot write {path}: {cause}. Free some space or check the folder's permissions, then repeat the "
            "command: what was finished is kept."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
