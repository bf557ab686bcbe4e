"""Random models, run by the engine and by SciPy on `model.derivative` in plain coordinates, with no shortcut.

`TROPHON_SEEDS=0-4999 pytest -s tests/engine/test_differential.py` is a long run, and `TROPHON_SEEDS=17` one case alone.
"""

import os
from functools import partial
from itertools import pairwise

import numpy as np
from engine.grammar import CASES, case
from engine.references import reference
from scipy.integrate import solve_ivp

from trophon import simulate

QUICK = [structure * CASES + i for structure in range(12) for i in range(4)]
QUICK += [763, 816]  # stiff steps bring a pool to rest at 0
RELATIVE, ABSOLUTE = 1e-4, 1e-6  # the agreement that is asked for
MOST_CALLS = 60_000
FROM_0_TO_1 = ("fraction", "level", "defence", "acceptance")
SIGNED = ("signed", "clock")
PROPORTIONAL = ("trait", "effort", "defence")  # with no inflow, so that their error can be relative alone
MARGIN = 1e-11  # by which a state passes a bound, or leaves it, before the solver is started afresh


class GaveUpError(Exception):
    pass


def plainly(case, method, rtol):
    """The states at the case's times. A state stays at its bound while its rate points outward."""
    model, species, calls = case.model, case.model.web.n_species, 0
    traits = model.labels[species:]
    lower = np.array([0] * species + [-np.inf if label.startswith(SIGNED) else 0 for label in traits])
    upper = np.array([np.inf] * species + [1 if label.startswith(FROM_0_TO_1) else np.inf for label in traits])
    threshold = case.run["threshold"] if case.run["extinction"] == "remove" else 0
    proportional = np.array([*~case.flowing, *(label.startswith(PROPORTIONAL) for label in traits)])
    atol = np.where(proportional, 1e-100, rtol * 1e-3)
    x, found = model.initial, {}
    x[:species][x[:species] < threshold] = 0

    def cleaned(x):
        """Rounding must not bring back what is at 0, nor end what only decays."""
        return np.where(low & (proportional | (x < 1e-25)), 0, x.clip(np.where(proportional, 1e-300, lower), upper))

    def rates(_, x):
        nonlocal calls
        if (calls := calls + 1) > MOST_CALLS:
            raise GaveUpError
        rates = model.derivative(cleaned(x))
        return rates.clip(np.where(low, 0, -np.inf), np.where(high, 0, np.inf))

    def slopes(t, x):
        """Radau's own differences overflow where nothing depends on a state."""
        here, steps = rates(t, x), np.where(x > 0.5, -1e-8, 1e-8) * np.maximum(np.abs(x), 1e-6)
        return np.transpose([rates(t, x + step) - here for step in np.diag(steps)]) / steps

    def change(_, x):
        """Positive until a state reaches or leaves a bound, or a density passes the threshold."""
        bounds = np.minimum(np.where(low, -x, x - lower), np.where(high, x - 1, upper - x)) + MARGIN
        passes = np.where(above, x[:species] - threshold, threshold * (1 + 1e-6) - x[:species])
        return min(bounds.min(), passes.min() if threshold else np.inf)

    change.terminal = True

    # Each stretch takes at least 4 steps, so none of them can pass over what happens at a set time.
    marks = [middle + k * width for middle, width in case.events for k in (-5, -1, 0, 1, 5)]
    for t, end in pairwise(np.unique(np.clip([0, *marks, case.times[-1]], 0, case.times[-1]))):
        options = {"method": method, "rtol": rtol, "atol": atol, "max_step": (end - t) / 4, "dense_output": True}
        options |= {"jac": slopes} if method == "Radau" else {}
        while t < end:
            low, high, above = x == lower, x == upper, (x[:species] > threshold) & (threshold > 0)
            try:
                piece = solve_ivp(rates, (t, end), x, events=change, first_step=min(1e-6, end - t), **options)
            except (GaveUpError, ValueError):  # the second from a search for an event, within a step that is too rough
                return None
            found |= {at: cleaned(piece.sol(at)) for at in case.times if at < piece.t[-1] and at not in found}
            t, x = piece.t[-1], cleaned(piece.y[:, -1])
            if not piece.success:  # no step is short enough for a jump in a fast rate, so take one of Euler's across it
                t, x = t * (1 + 1e-12), (x + t * 1e-12 * model.derivative(x)).clip(lower, upper)
            x[:species][above & (x[:species] < threshold * (1 + 1e-9))] = 0
    return np.array([found.get(at, x) for at in case.times])


def compared(model, states):
    """Not the states of an absent species or of its links, which count only through what reads them."""
    web, there = model.web, states[:, : model.web.n_species] > 1e-11
    alive = dict(zip(web.names, there.T, strict=True))
    alive |= dict(zip(web.link_names, (there[:, web.resources] & there[:, web.consumers]).T, strict=True))
    owners = [label.partition("[")[2][:-1] for label in model.labels]
    always = np.ones(len(states), dtype=bool)
    return np.transpose([alive[owner] if owner else always for owner in owners])


def difference(case, found, right):
    """Where two runs first differ, in words, or None."""
    wrong = ~(np.abs(found - right) <= ABSOLUTE + RELATIVE * np.abs(right)) & compared(case.model, right)
    if not wrong.any():
        return None
    row, entry = np.argwhere(wrong)[0]
    where = f"{case.model.labels[entry]} at t = {case.times[row]:.4g}"
    return f"{where} is {found[row, entry]:.7g}, not {right[row, entry]:.7g}"


def verdict(seed):
    """None if the engine agrees with SciPy, "skipped" if SciPy disagrees with itself, or else what is wrong."""
    one = case(seed)
    run = simulate(one.model, times=one.times, rtol=1e-8, **one.run)
    references, fault = [], run.failure
    for method, rtol in (("LSODA", 1e-8), ("Radau" if one.stiff else "DOP853", 1e-9)):
        if (right := reference(f"random-{seed}-{method}", partial(plainly, one, method, rtol))) is not None:
            references.append(right)
            if not run.failure and not (fault := difference(one, run.trajectory.to_numpy(), right)):
                return None
    if not (run.failure and references) and (len(references) < 2 or difference(one, *references)):
        return "skipped"
    return f"{fault} ({', '.join(f'{key} {value}' for key, value in one.run.items())})"


def test_random_models_agree_with_a_plain_solver():
    seeds, verdicts = QUICK, {}
    if asked := os.environ.get("TROPHON_SEEDS"):
        seeds = range(int(asked.split("-")[0]), int(asked.split("-")[-1]) + 1)
    for seed in seeds:
        try:
            found = verdict(seed)
        except Exception as error:  # a long run goes on, and says which seed it was
            found = repr(error)
        if found:
            verdicts[seed] = found
            print(f"seed {seed}: {found}", flush=True)
        if len(seeds) == 1:
            print(case(seed).model.equations(), case(seed).model.parameters, case(seed).run, sep="\n")
    faults = {seed: found for seed, found in verdicts.items() if found != "skipped"}
    print(f"{len(seeds)} cases: {len(faults)} wrong, {len(verdicts) - len(faults)} skipped")
    assert faults == {}
    assert len(verdicts) <= 0.05 * len(seeds)
