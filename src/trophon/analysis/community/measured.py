"""A community matrix from CSV tables of field measurements."""

import math
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from trophon.analysis.community.matrices import equilibrium_flows, flow_matrix
from trophon.errors import InputError, prefixed, short
from trophon.inputs.text import decode, read_bytes
from trophon.webs import FoodWeb
from trophon.webs.readers.tables import Row, fitted_header, plain_table
from trophon.webs.readers.words import is_missing


def measured_matrix(web: FoodWeb, biomass: Path, flows: Path | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """The matrix, with a diagonal of minus each species' mortality, and those mortalities."""
    species = _read(biomass, ["species"], ["biomass", "mortality", "efficiency"])
    fasting = species.index.isin([name for name, is_basal in zip(web.names, web.basal, strict=True) if is_basal])
    species.loc[fasting & species["efficiency"].isna(), "efficiency"] = 1  # with no food, it is not used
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
    """NaN where a number is missing."""
    with prefixed(f"{path}: "):
        header, *rows = plain_table(text := decode(read_bytes(path), warnings=[])) or [Row(1, [])]
        if any([cell.casefold() for cell in header.cells].count(name) != 1 for name in keys + numbers):
            raise InputError(f"It needs the columns {', '.join(keys + numbers)}, each once.")
        found, names = {}, [cell.casefold() for cell in fitted_header(text, header, rows).cells]
        for row in rows:
            if (key := "->".join(row.at(names.index(name)) for name in keys)) in found:
                raise InputError(f"It has '{key}' twice. Keep one row.")
            found[key] = [_number(row.at(names.index(name)), f"The {name} of {key}") for name in numbers]
    return pd.DataFrame.from_dict(found, orient="index", columns=numbers)


def _number(cell: str, what: str) -> float:
    if is_missing(cell):
        return math.nan
    with suppress(ValueError):
        if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):  # whose comma could mark thousands
            return float(cell.replace(",", "."))
    raise InputError(f"{what} is '{short(cell)}'. Write a plain number, with a decimal point.")
