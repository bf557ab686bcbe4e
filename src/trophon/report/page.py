"""`report.html`: one file that needs no network, and whose size does not grow with the study."""

from __future__ import annotations

import copy
import json
import marshal
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from jinja2 import Environment, StrictUndefined, Template

from trophon.engine.cache import cached
from trophon.errors import command, printable, short
from trophon.inputs.saving import replacing
from trophon.models import (
    KEY,
    Formulation,
    Press,
    Recipe,
    Simulation,
    describe,
    fates,
    has_rules,
    has_users_parts,
    outcome,
    recipe_of,
)
from trophon.report import findings, methods, text
from trophon.report.equations import in_effect
from trophon.report.plots.changes import changes
from trophon.report.plots.layers import layers, patches
from trophon.report.plots.marks import grid
from trophon.report.plots.pointing import DPI, as_html
from trophon.report.plots.runs import densities, trait_names, traits
from trophon.report.plots.samples import against_each, sensitivity
from trophon.report.plots.sweeps import arrange, sweep
from trophon.report.plots.time import forced_names, forcing
from trophon.report.plots.webs import MOST_NAMES, web
from trophon.report.species import ever_present
from trophon.study.corrections import later_corrections
from trophon.study.identity import release
from trophon.study.results import Results, linked_keys, manifest_of, point_of, precision_of, study_of
from trophon.study.storable import equations_hash, storable, uses_objects
from trophon.webs.layered import count_patches, local_web, relations_of

MOST_ROWS, MOST_FAILURES, MOST_FIGURES, MOST_PANELS, MOST_MODELS, LONGEST_STUDY = 200, 20, 6, 12, 4, 20_000
POINT = "Point at a species to see its prey and predators, or at a link."


class Picture(NamedTuple):
    caption: str
    html: str


def write_report(results: Results, single: Simulation | None) -> None:
    presets = dict.fromkeys(point.recipe.preset for point in study_of(results).points)
    columns = _species_columns(single) if single else text.summary_columns(results, MOST_ROWS)
    page = _template().render(
        title=manifest_of(results)["file"] or ", ".join(preset.name for preset in presets),
        presets=list(presets),
        headline=outcome(single) if single else text.headline(results),
        pictures=list(_run_pictures(single) if single else _study_pictures(results)),
        columns=columns,
        all_rows=single.model.web.n_species if single else len(results.summary),
        measures={name: results.summary[name].iloc[0] for name in text.shown_measures(results)} if single else {},
        has_intervals=text.has_intervals(results),
        is_single=single is not None,
        doubts=text.doubts(results),
        corrections=later_corrections(manifest_of(results)),
        precision=findings.precision(results),
        is_imprecise=bool((found := precision_of(results)) and (found.shifts or not found.compared)),
        indices=findings.sensitivity_columns(results),
        notes_on_indices=list(findings.sensitivity_notes(results)),
        advice=text.advice(results),
        reasons=text.failure_reasons(results),
        failures=_failure_columns(results),
        **_models(results),
        methods=methods.methods(results),
        references=methods.references(results),
        versions=manifest_of(results)["versions"],
        **_repeating(results),
    )
    with replacing(results.folder / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _template() -> Template:
    """Its compiled code is kept on disk, since compiling takes a quarter of a report's time."""
    options: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    environment = Environment(undefined=StrictUndefined, **options)
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    code = cached(f"{version('jinja2')} {options} {source}", lambda: marshal.dumps(environment.compile(source)))
    return Template.from_code(environment, marshal.loads(code), environment.make_globals(None))


def _picture(
    caption: str, draw: Callable[..., Any], count: int = 1, shape: tuple[int, int] = (1, 1), *, is_large: bool = False
) -> Picture:
    """Drawn without pyplot, which is slow to import and would show the figure in a notebook."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    single = (9.6, 5.8) if is_large else (7.2, 4.2)
    size = single if count == 1 else (min(3 * shape[1] + 1.2, 12), 2.7 * shape[0])
    figure = FigureCanvasAgg(Figure(figsize=size, dpi=DPI, layout="constrained")).figure
    drawn = [figure.add_subplot(*shape, i + 1) for i in range(count)]
    draw(ax=drawn if count > 1 else drawn[0])
    return Picture(caption, as_html(figure, caption))


def _run_pictures(run: Simulation) -> Iterator[Picture]:
    when = "where the run failed" if run.failure else "at the end"
    is_large = local_web(run.model.web).n_species > MOST_NAMES
    whole = ", with its patches added up" * (count_patches(run.model.web) > 1)
    sizes = "Circles grow with density, and links with the flow of biomass."
    yield _picture(f"The web {when}{whole}. {sizes} {POINT}", partial(web, run), is_large=is_large)
    if relations_of(local_web(run.model.web)):
        count = len(relations_of(local_web(run.model.web))) + bool(run.model.web.n_links)
        yield _picture("Who acts on whom in each layer, by trophic level.", partial(layers, run), count, grid(count))
    if count_patches(run.model.web) > 1:
        yield _picture(f"The patches {when}.", partial(patches, run))
    caption = "Densities over time. Point at a line to see its name, its prey and its predators."
    timeline = recipe_of(run.model).timeline
    caption += " Bands are presses." * any(isinstance(forcing, Press) for forcing in timeline.forcings)
    caption += " Dotted lines are events." * bool(timeline.events)
    yield _picture(caption, partial(densities, run), is_large=is_large)
    for name in forced_names(run)[:MOST_FIGURES]:
        yield _picture(f"The forced parameter {name} over time.", partial(forcing, run, parameter=name))
    if has_rules(run):
        yield _picture("When each species was present, and when links changed.", partial(changes, run))
    for name in trait_names(run)[:MOST_FIGURES]:
        yield _picture(f"The trait {name} over time.", partial(traits, run, trait=name))


def _study_pictures(results: Results) -> Iterator[Picture]:
    return _row_pictures(results) if linked_keys(results) else _sweep_pictures(results)


def _sweep_pictures(results: Results) -> Iterator[Picture]:
    import pandas as pd

    layout = arrange(results.summary)
    groups = layout.groups()
    rows, count = pd.concat(groups[:MOST_PANELS]), min(len(groups), MOST_PANELS)
    note = ", with 95% intervals" * (layout.kind == "curves" and text.has_intervals(results)) + "."
    note += f" These are the first {count} of {len(groups):,} panels." * (count < len(groups))
    shape = arrange(rows, layout.x, layout.by, layout.kind).shape(count)
    for measure in text.shown_measures(results)[:MOST_FIGURES] if len(results.summary) > 1 else ():
        draw = partial(sweep, rows, measure=measure, x=layout.x, by=layout.by, kind=layout.kind)
        yield _picture(f"{measure} over the sweep{note}", draw, count, shape)
    if len(results.summary) == 1:
        yield _picture(f"The web of the first run. {POINT}", partial(web, point_of(results, 0, 0).model(0).web))


def _row_pictures(results: Results) -> Iterator[Picture]:
    keys = list(results.axes)[:MOST_PANELS]
    note = f" These are the first {len(keys)} of {len(results.axes):,} keys." * (len(keys) < len(results.axes))
    with_indices = set() if results.sensitivity is None else set(results.sensitivity.dropna()["measure"])
    for measure in text.shown_measures(results)[:MOST_FIGURES]:
        if measure in with_indices:
            caption = f"Sobol' indices of {measure}, first-order and total, with 95% intervals."
            yield _picture(caption, partial(sensitivity, results, measure=measure))
        if measure in with_indices or not with_indices:
            draw = partial(against_each, results.summary, keys, measure)
            yield _picture(f"{measure} at each point, against each key.{note}", draw, len(keys), grid(len(keys)))


def _species_columns(run: Simulation) -> dict[str, list[str]]:
    if run.failure:
        return {}
    final, alive = run.final[:MOST_ROWS], run.alive[:MOST_ROWS]
    doubts, names = fates(run), run.model.web.names[:MOST_ROWS]
    lives = [f"alive, but {doubts[name]}" if name in doubts else "alive" for name in names]
    deaths = ["extinct" + f" at t = {time:.4g}" * (not np.isnan(time)) for time in final["extinction_time"]]
    deaths = np.where(ever_present(run)[:MOST_ROWS], deaths, "never came").tolist()
    return {
        "species": [short(name, 80) for name in final.index],
        **({"patch": [short(name, 80) for name in final["patch"]]} if "patch" in final else {}),
        "final density": [f"{density:.4g}" for density in final["density"]],
        "fate": np.where(alive, lives, deaths).tolist(),
    }


def _failure_columns(results: Results) -> dict[str, list[str]]:
    failed = results.failures(MOST_FAILURES)
    runs = zip(failed["point"], failed["replicate"], strict=True)
    return {key: [short(value, 40) for value in failed[key]] for key in results.axes} | {
        "reason": [printable(reason).partition(":")[0] for reason in failed["failure"]],
        "command": [command("replay", ".", "--point", point, "--replicate", replicate) for point, replicate in runs],
    }


def _models(results: Results) -> dict[str, Any]:
    """A sweep over behaviours or options has several sets of equations."""
    recipes: dict[tuple[Formulation, Any], list[Recipe]] = {}
    for point in study_of(results).points:
        recipes.setdefault((point.recipe.formulation, point.recipe.timeline.shape), []).append(point.recipe)
    # Evolution, or a user's own rule, may give a newcomer values that switch a term on.
    rules = [rule for p in study_of(results).points if p.rules for rule in (p.rules.rewiring, p.rules.assembly) if rule]
    is_fixed = not any(rule.name in ("", "evolution") for rule in rules)
    models = [_model(same, is_fixed=is_fixed) for same in list(recipes.values())[:MOST_MODELS]]
    return {"models": models, "all_models": len(recipes), "key": KEY}


def _model(recipes: list[Recipe], *, is_fixed: bool) -> dict[str, Any]:
    """The recipes share their equations. A value that differs among them is shown as swept."""
    first = recipes[0]
    keys = dict.fromkeys(key for recipe in recipes for key in recipe.given)
    swept = {key: "swept" for key in keys if any(recipe.given.get(key) != first.given.get(key) for recipe in recipes)}
    shown = copy.copy(first)
    shown.given, sentences = first.given | swept, list(first.timeline.sentences())
    is_swept = any(list(recipe.timeline.sentences()) != sentences for recipe in recipes)
    notes = ("Forcings and events are swept, and these are the first point's.",) * is_swept
    shown, switches = in_effect(recipes, shown) if is_fixed else (shown, [])
    notes += (f"Terms are left out where the study's values switch them off ({', '.join(switches)}).",) * bool(switches)
    if has_users_parts(first.formulation):
        return _typeset(shown, notes)
    # Typesetting imports SymPy, which would take a sixth of a single run.
    model = [shown.preset.name, equations_hash(first.formulation), shown.formulation.options, storable(shown.given)]
    model += [
        is_fixed,
        shown.timeline.shape,
        sentences,
        notes,
        [noise.name for noise in shown.formulation.system.noises],
    ]
    return dict(json.loads(cached(f"{release()} {model}", lambda: json.dumps(_typeset(shown, notes)).encode())))


def _typeset(recipe: Recipe, notes: tuple[str, ...]) -> dict[str, Any]:
    description = describe(recipe)
    description = replace(description, notes=description.notes + notes)
    tables = {
        table.title: {
            title: [short(cell, 400) for cell in cells]
            for title, *cells in zip(table.header, *table.rows, strict=True)
            if title not in ("range", "choices")
        }
        for table in description.tables
    }
    # The page draws tall brackets itself, so that they need no mathematics font.
    mathml = description.typeset("mathml").replace('fence="true"', 'fence="true" stretchy="false"')
    parts = ", ".join(type(part).__name__ for part in recipe.formulation.parts)
    return {"name": description.name, "parts": parts, "tables": tables, "mathml": mathml}


def _repeating(results: Results) -> dict[str, Any]:
    """The command, and the study if it can be written as a file of a readable length."""
    table = {key: value for key, value in results.study.items() if value not in ({}, None)}
    try:
        study = "" if uses_objects(table) else tomli_w.dumps(table)
    except TypeError:  # a dict from Python may hold None, which TOML cannot
        study = ""
    again = command("run", manifest_of(results)["file"] or "study.toml", "--out", "repeat")
    return {
        "command": "" if uses_objects(table) else again,
        "study": study if len(study) <= LONGEST_STUDY else "",
    }
