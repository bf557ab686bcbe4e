"""Step sizes, and the choice between the two methods.

No estimate of stiffness is needed. Now and then the other method tries a step just long enough to be the cheaper
one, and takes over if its error allows. Costs come from counts, never from a clock, so runs repeat exactly.
"""

import numpy as np

from trophon.engine.native import compiled
from trophon.engine.solver import dop853, rodas
from trophon.engine.solver.dop853 import explicit_error, step_lanes
from trophon.engine.solver.linear import fastest_decay
from trophon.engine.solver.machine import Pointer, padded, splat, sum_of_lanes
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.rodas import stiff_step
from trophon.engine.solver.work import MOST_STIFF_STATES, Work

TRIAL_SHARE = 0.06  # of the time, at most, goes into trials that fail
MARGIN = 1.25  # by which the other method must be cheaper
LANE_GAIN = 1.5  # how much cheaper an explicit step is in a lane


@compiled
def step(w: Work, plan: Plan, stiff: int, h: float, out: Pointer) -> float:
    """Step from `w.y` to `out`, and return the error over its tolerance."""
    if stiff:
        return stiff_step(w, plan, h, out)
    fifth, third = step_lanes(w, splat(h), out)
    return explicit_error(w, sum_of_lanes(fifth), sum_of_lanes(third))


@compiled
def is_trial_due(w: Work) -> bool:
    run = w.run
    run.since_trial += TRIAL_SHARE * (run.ratio if run.stiff else 1 / run.ratio)
    has_choice = run.may_be_explicit and run.t >= run.explicit_until and w.moving <= MOST_STIFF_STATES
    return run.since_trial >= 1 and has_choice


@compiled
def try_other_method(w: Work, plan: Plan) -> bool:
    """If the trial succeeds, it is the next step."""
    run = w.run
    h = min(run.t_end - run.t, run.h * MARGIN * (1 / run.ratio if run.stiff else run.ratio))
    if run.stiff and h * fastest_decay(w) > dop853.STABLE_UP_TO:
        return False  # one such step can pass, but the next would not
    error = step(w, plan, 1 - run.stiff, h, w.y_next)
    run.since_trial, run.ratio = 0.0, cost_ratio(w, plan)
    if error <= 1:
        run.stiff, run.h, run.error = 1 - run.stiff, h, error
    return error <= 1


@compiled
def adapt_step(w: Work) -> None:
    """Set the next step from the error of this one. It does not grow straight after a rejection."""
    run = w.run
    error = run.error + 1e-12 if run.error < 1e9 else 1e9
    root = error ** (1 / rodas.ORDER) if run.stiff else np.sqrt(np.sqrt(np.sqrt(error)))
    safety = rodas.SAFETY if run.stiff else dop853.SAFETY
    run.h *= max(0.2, min(safety / root, 1.0 if run.rejected else 6.0))
    run.rejected = error > 1


@compiled
def first_step(w: Work) -> float:
    fastest = 1e-3
    for i in range(w.n):
        fastest = max(fastest, abs(w.f[i]))
    return 0.05 / fastest


@compiled
def cost_ratio(w: Work, plan: Plan) -> float:
    """How many explicit steps one stiff step costs, in rough processor cycles."""
    n, m = float(w.moving), float(min(w.run.coupled, w.moving))
    evaluation = 150.0 + w.n
    for d in range(len(plan.domains)):
        evaluation += plan.domains[d].cycles * padded(w.size[d]) / 8
    assembly = n * n / 2
    for b in range(len(plan.blocks)):
        assembly += w.size[plan.blocks[b].over] * (3 + (n / 4 if plan.blocks[b].source >= plan.states else 0))
    algebra = m * (40 + 2 * n + m * n / 12) + rodas.STAGES * (3 * n + m * n / 5)
    explicit = dop853.STAGES * evaluation / (LANE_GAIN if w.run.in_lanes else 1)
    return ((rodas.STAGES + 2) * evaluation + assembly + algebra) / explicit
