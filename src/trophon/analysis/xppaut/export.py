"""The whole file: its parameters, terms, states and settings."""

from collections.abc import Iterable
from typing import Any

from trophon.analysis.arguments import require_model, run_settings
from trophon.analysis.xppaut import timing
from trophon.analysis.xppaut.writer import STEPS, Writer, comment
from trophon.errors import InputError, suggest
from trophon.models import Model, course_of, dynamics_of, freed, recipe_of, timing_of


def to_xppaut(model: Model, *, free: Iterable[str] = (), log: bool = False, **run: Any) -> str:
    """The text of an XPPAUT `.ode` file. `xppaut FILE -silent` writes time, then the states in the file's order.

    Args:
        model: What to export.
        free: Parameters that must stay adjustable in XPPAUT. Others do too, unless they are 0 or 1 throughout or there
            is no room for them.
        log: Write the logarithms and logits that trophon integrates, which stay accurate near extinction. Plain
            densities, the default, let AUTO follow a branch to where a species is absent.
        run: Any key of a study's `[run]` table. The file takes `t_end`, `rtol`, `extinction` and `threshold`.
    """
    recipe, wanted = recipe_of(require_model(model)), [free] if isinstance(free, str) else list(free)
    settings = run_settings(model, run)
    for name in wanted:
        if name not in recipe.values and name not in recipe.timeline.numbers:
            raise InputError(f"free: the model has no parameter '{name}'. {suggest(name, recipe.values)}")
    course_of(model).check_reach(settings.t_end)
    if log and recipe.variant.system.noises:
        raise InputError("A stochastic term is written for plain densities only. Leave out the log option.")
    if log and any(timing_of(model)):
        dynamics, start = dynamics_of(model), model.initial
        if (filling := dynamics.inward(start) * dynamics.flows(start) > 0).any():
            raise InputError(
                f"{model.labels[filling.argmax()]} starts empty and has an inflow, and in a forced model XPPAUT cannot "
                "follow its logarithm. Leave out the log option, or start it above 0."
            )
    writer = Writer(freed(model, set(wanted)), wanted, settings.t_end)
    equations = writer.equations(settings, log)
    if unused := [name for name in wanted if name not in {key for key, _ in writer.parameters}]:
        if unused[0] in recipe.timeline.numbers:
            raise InputError(f"free: of forcings and events only a sine can be adjusted. Leave out '{unused[0]}'.")
        raise InputError(
            f"free: '{unused[0]}' cannot be adjusted in the file: it is a choice, a formula or a starting value, or no "
            "equation uses it. Give it a number in the model's parameters, or leave it out."
        )
    tolerance = min(settings.rtol, 1e-8)  # CVODE is of lower order than our methods
    method, steps, between = timing.stepping(model, settings, STEPS)
    lines = [
        comment(f"{recipe.preset.name} on {model.web.n_species} species, written by trophon"),
        "# States are logarithms; fractions are logits; shares are logarithms of weights."
        if log
        else "# A state that comes very close to 0 or 1 can stick there. For such runs, export with the log option.",
        *map(comment, recipe.timeline.sentences()),
        "\n# Parameters",
        *(line for _, (_, line) in sorted(writer.parameters.items())),
        "\n# Terms",
        *writer.terms,
        "\n# States",
        *equations,
        f"\n@ total={settings.t_end!r},dt={settings.t_end / steps!r},nout={between}",
        f"@ maxstor={steps // between + 10},bounds=1e30",
        f"@ meth={method},tol={tolerance:g},atol={tolerance if log else 1e-30:g}",
        "done\n",
    ]
    return "\n".join(lines)
