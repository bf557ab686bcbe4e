"""SciPy's runs take far longer than ours. `make test` runs the engine's tests twice, and needs each reference once."""

import os
import pickle
from pathlib import Path


def reference(name, solve):
    """What `solve` gives. It is kept in the folder `TROPHON_REFERENCES`, which `make test` empties first."""
    if not (folder := os.environ.get("TROPHON_REFERENCES")):
        return solve()
    if not (path := Path(folder, name)).exists():
        temporary = Path(folder, str(os.getpid()))  # another worker may be after the same one
        temporary.write_bytes(pickle.dumps(solve()))
        temporary.replace(path)
    return pickle.loads(path.read_bytes())
