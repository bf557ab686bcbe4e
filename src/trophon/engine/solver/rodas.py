"""The stiff method: Rodas5P, an L-stable Rosenbrock method of order 5.

Steinebach (2023), BIT Numerical Mathematics 63:27.
"""

from trophon.engine.native import compiled
from trophon.engine.solver.jacobian import assemble
from trophon.engine.solver.linear import factorise, linear_space, measure_influence, solve
from trophon.engine.solver.machine import (
    Pointer,
    add_square,
    combinations,
    copy,
    fma,
    load,
    shift,
    splat,
    store,
    sum_of_lanes,
    tolerance_weight,
)
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.work import Work, error_norm, rates

ORDER, STAGES = 5, 8
SAFETY = 0.88
GAMMA = 0.21193756319429014
# fmt: off
_LAST = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946)
A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _LAST,
    (*_LAST, 1.0),
    (*_LAST, 1.0, 1.0),
)
C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
# fmt: on
_combine = combinations([*A, *C])


@compiled
def stiff_step(w: Work, plan: Plan, h: float, out: Pointer) -> float:
    """Step from `w.y` to `out`, and return the error over its tolerance."""
    n, s = w.n, linear_space(w)
    if not w.run.fresh:
        assemble(w, plan, s)
        measure_influence(w, s)
        w.run.fresh = True
    factorise(w, s, GAMMA * h)
    k = w.k
    copy(k, w.f, n)
    solve(w, s, k)
    for stage in range(1, STAGES):
        k = shift(w.k, stage * n)
        _combine(stage, w.stage, w.y, splat(1.0), w.k, n)
        rates(w, w.stage, k)
        _combine(STAGES + stage, k, k, splat(1 / h), w.k, n)
        solve(w, s, k)
    squares = splat(0.0)
    for i in range(0, n, 4):
        squares = add_square(squares, load(k, i), tolerance_weight(load(w.y, i)))
        store(out, i, fma(1.0, load(k, i), load(w.stage, i)))
    return error_norm(w, sum_of_lanes(squares))
