"""The short method: Kutta's 3/8 rule, of order 4, with an error estimate of order 3.

Between the kicks of noise, steps are often far shorter than DOP853 could take, and this needs a third of the work. Its
error is controlled in the same way, and is far below that of the splitting, whatever the rates.
Hairer, Norsett & Wanner (1993), Solving Ordinary Differential Equations I, 2nd edition, section II.4.
"""

from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, combinations, copy, load, splat, weighted_sum
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver.frames import end_step, rates, stage_rates
from trophon.engine.solver.records import Frame

STAGES = 4  # and the rates at the end, which are left in the next row of `k`
SAFETY = 0.9
ROUGHNESS = 3.3  # its error estimate, over DOP853's rough one for the same step of a linear equation
A = ((), (1 / 3,), (-1 / 3, 1.0), (1.0, -1.0, 1.0), (1 / 8, 3 / 8, 3 / 8, 1 / 8))
E = (1 / 24, -1 / 8, 1 / 8, 1 / 8, -1 / 6)
_stage, _estimate = combinations(A), weighted_sum(E)


@compiled
def short_step(frame: Frame, h: Any, slack: Any, out: Floats) -> None:
    """Step from `y` to `out`, each lane by its own `h`."""
    for s in range(1, STAGES + 1):
        _stage(s, frame.stage, frame.y, h, frame.k, frame.n)
        stage_rates(frame, frame.k[s])
    for i in range(0, frame.n, WIDTH):
        end_step(frame, i, load(frame.stage, i), h * _estimate(frame.k, i), splat(0.0), slack, out)


@compiled
def rates_at_end(frame: Frame, is_short: bool) -> None:
    """Of a step to `y_next`, by any method."""
    if is_short:
        copy(frame.f_next, frame.k[STAGES])
    else:
        rates(frame, frame.y_next, frame.f_next)
