"""Changes to trophon that changed results. A folder that was begun before one says so."""

import warnings
from pathlib import Path
from typing import Any

# A fix that changes a released result adds a line here. Folders hold these names, so never change or drop one.
CORRECTIONS = {
    "averages": "averages over the window",
    "inflows": "species with an inflow",
    "oscillations": "oscillations that long steps damped",
    "dead traits": "the traits of dead species",
    "presence": "tests of presence below a density of 1e-308",
    "readings": "the reading of some web files and species tables",
    "pulses": "pulses that long steps passed over",
    "shared rates": "parts that use one rate as a term of another",
    "bounds": "states that come very near a bound, or leave one briefly",
}


def later_corrections(manifest: dict[str, Any]) -> list[str]:
    return [words for name, words in CORRECTIONS.items() if name not in manifest["corrections"]]


def warn_of_corrections(folder: Path, manifest: dict[str, Any], consequence: str) -> None:
    if later := later_corrections(manifest):
        warnings.warn(
            f"{folder} was begun before trophon's results were corrected for: {'; '.join(later)}. {consequence} "
            "Run the study with --overwrite to have only corrected results.",
            stacklevel=1,
        )
