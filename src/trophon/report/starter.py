"""A commented study file to start from, made from a preset's own parameters."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trophon.equations.expression import Expr
from trophon.errors import InputError, suggest
from trophon.mechanisms.presets import BEHAVIOURS, PRESETS
from trophon.models import Recipe

_NICHE = {"generator": "niche", "species": 15, "connectance": 0.15}, "web.connectance", [0.1, 0.15, 0.2, 0.25]
_CASCADE = (
    {"generator": "cascade", "species": 6, "basal": 2, "link_probability": 0.4},
    "web.link_probability",
    [0.2, 0.4, 0.6, 0.8, 1],
)
# The web, and a key to sweep with its values. A preset that is not listed gets niche webs.
_STARTS: dict[str, tuple[dict[str, Any], str, Any]] = {
    "kondoh2007": _CASCADE,
    "kondoh2003": _CASCADE,
    "berec2010": _CASCADE,
    "mougi2022": _CASCADE,
    "allhoff": ({}, "parameters.inflow", [0.25, 0.5, 1, 2]),
    "valdovinos2013": ({"generator": "two_level", "species": 12, "basal": 5, "link_probability": 0.4}, *_CASCADE[1:]),
    "urbani2010": ({}, "parameters.carrying_capacity", {"linear": [2, 30, 15]}),
}
_RUN = {
    "t_end": "how long each run lasts",
    "extinction": '"remove" drops a species at the threshold; "at_end" only counts at the end',
    "threshold": "the density below which a species is extinct",
    "rtol": "the solver's tolerance",
}


def write_starter(preset: str, path: Path | None = None) -> Path:
    text, path = starter(preset), path or Path(f"{preset}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name with --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    return path


def starter(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"There is no preset '{name}'. {suggest(name, PRESETS)}")
    preset, (web, key, values) = PRESETS[name], _STARTS.get(name, _NICHE)
    recipe = Recipe(preset, (), {})
    lines = [
        f"# {preset.about}.",
        f"# {preset.source}.",
        "# Run it with: trophon run THIS_FILE --out results",
        "",
        _line("model", name),
        _line("replicates", 20 if web else 1, "runs at each point of the sweep, each with its own random draws"),
        _line("seed", 1, "the same seed gives the same results"),
        _line("measures", ["biomass"], "besides persistence (all species survive) and survival (the share that do)"),
        _line("# behaviours", [], f"any of: {', '.join(BEHAVIOURS)}"),
        "",
    ]
    if web:
        lines += ["[web]", '# For a web of your own, replace these lines, and the sweep below, with: file = "web.csv"']
        lines += [_line(k, v, "the sweep replaces this" * (f"web.{k}" == key)) for k, v in web.items()]
    else:
        lines += ["# The preset brings its own web."]
    lines += [
        "",
        "[sweep]",
        "# Every combination is run. Delete this table, and set replicates = 1, to see the trajectory of one run.",
        _line(f'"{key}"', values),
        "",
        "[parameters]",
        "# These are the defaults: remove a # to change one. A value is a number, a list in the order of the species",
        "# or links, a table by name, or a distribution such as { uniform = [0, 1] }.",
        *_parameter_lines(recipe),
        "",
        "[run]",
        *(_line(f"# {setting}", getattr(recipe.settings, setting), meaning) for setting, meaning in _RUN.items()),
        "# In place of t_end, `lifetimes = 1000` scales each run to its web's slowest species.",
    ]
    return "\n".join(lines) + "\n"


def _parameter_lines(recipe: Recipe) -> Iterator[str]:
    formulation, derived = recipe.formulation, []
    for name, chosen in formulation.options.items():
        option = formulation.offered[name]
        yield _line(f"# {name}", chosen, f"{option.meaning}: {', '.join(map(_toml, option.choices))}")
    for name, parameter in formulation.parameters.items():
        if isinstance(default := formulation.defaults[name], Expr):
            derived.append(f"#   {name}: {parameter.meaning}")
        else:
            yield _line(f"# {name}", default, parameter.meaning)
    if derived:
        yield from ["# These follow from the web and the other parameters, unless you set them:", *derived]


def _line(key: str, value: object, comment: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<40}  # {comment}" if comment else line


def _toml(value: object) -> str:
    """On one line, which tomli-w does not offer, so that one # turns a value on or off."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
