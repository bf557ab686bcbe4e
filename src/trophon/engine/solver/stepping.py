"""Step sizes, and the choice between the two methods.

No estimate of stiffness is needed. Now and then the other method tries a step just long enough to be the cheaper
one, and takes over if its error allows. Costs come from counts, never from a clock, so runs repeat exactly.
"""

from trophon.engine.solver import dop853, rodas
from trophon.engine.solver.dop853 import explicit_step
from trophon.engine.solver.linear import Linear
from trophon.engine.solver.machine import Pointer, compiled, padded
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.rodas import stiff_step
from trophon.engine.solver.work import Work

TRIAL_SHARE = 0.08  # of the time, at most, goes into trials that fail
MARGIN = 1.25  # by which the other method must be cheaper


@compiled
def step(w: Work, plan: Plan, s: Linear, stiff: bool, h: float, out: Pointer) -> float:
    return stiff_step(w, plan, s, h, out) if stiff else explicit_step(w, h, out)


@compiled
def step_factor(error: float, stiff: bool) -> float:
    if not error < 1e6:
        return 0.2
    return min(6.0, max(0.2, 0.85 * (error + 1e-12) ** (-1 / (rodas.ORDER if stiff else dop853.ORDER))))


@compiled
def first_step(w: Work) -> float:
    fastest = 1e-3
    for i in range(w.run.n):
        fastest = max(fastest, abs(w.f[i]))
    return 0.05 / fastest


@compiled
def cost_ratio(w: Work, plan: Plan) -> float:
    """How many explicit steps one stiff step costs, in rough processor cycles."""
    n, m = float(w.run.n), float(min(w.run.coupled, w.run.n))
    evaluation = 150 + 1.5 * n
    for d in range(len(plan.domains)):
        evaluation += plan.domains[d].cycles * padded(w.size[d]) / 4
    assembly = n * n
    for b in range(len(plan.blocks)):
        assembly += w.size[plan.blocks[b].over] * (8 + (n / 3 if plan.blocks[b].source >= plan.states else 0))
    algebra = m * (100 + 6 * n + m * (n / 2 - m / 6) / 4) + rodas.STAGES * (4 * n + m * (20 + n / 4))
    return ((rodas.STAGES + 2) * evaluation + assembly + algebra) / (dop853.STAGES * evaluation)
