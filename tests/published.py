"""Reference files that are not part of the repository. Tests that need them skip when they are absent."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not in a folder 'shared' beside the repository")
    return SHARED / name
