"""A community matrix from CSV tables of field measurements."""

from pathlib import Path

import pandas as pd

from trophon.analysis.community.matrices import equilibrium_flows, flow_matrix
from trophon.errors import InputError
from trophon.webs import FoodWeb


def measured_matrix(web: FoodWeb, biomass: Path, flows: Path | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """The matrix, with a diagonal of minus each species' mortality, and those mortalities."""
    species = _read(biomass, ["species"], ["biomass", "mortality", "efficiency"])
    if flows is None:
        rates = equilibrium_flows(web, species["biomass"], species["mortality"], efficiency=species["efficiency"])
    else:
        rates = _read(flows, ["resource", "consumer"], ["flow"])["flow"]
    if (species["mortality"] <= 0).any():
        raise InputError(f"{biomass}: self-regulation is measured against mortality, so each must be above 0.")
    mortality = species["mortality"]
    matrix = flow_matrix(web, species["biomass"], rates, efficiency=species["efficiency"], self_regulation=mortality)
    return matrix, mortality


def _read(path: Path, keys: list[str], numbers: list[str]) -> pd.DataFrame:
    try:
        with path.open(encoding="utf-8-sig") as file:
            table = pd.read_csv(file, dtype=str, keep_default_na=False, skipinitialspace=True, index_col=False)
        found = table[numbers].astype(float).set_axis(["->".join(key) for key in table[keys].to_numpy()])
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot read {path}: {error}. It must be a UTF-8 CSV file with the columns {', '.join(keys + numbers)}."
        ) from None
    if found.index.has_duplicates:
        raise InputError(f"{path} has '{found.index[found.index.duplicated()][0]}' twice. Keep one row.")
    return found
