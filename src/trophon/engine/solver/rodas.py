"""The stiff method: Rodas5P, an L-stable Rosenbrock method of order 5.

Steinebach (2023), BIT Numerical Mathematics 63:27.
"""

from collections.abc import Callable
from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, combinations, copy, fma, load, splat, store, weighted_sum
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver.elimination import factorise_side_by_side, solve_side_by_side
from trophon.engine.solver.frames import end_step, error_norm, error_weight, rates, slack
from trophon.engine.solver.jacobian import assemble
from trophon.engine.solver.linear import factorise, solve
from trophon.engine.solver.records import STIFF, Elimination, Frame, Work

NEGLIGIBLE = 1e-13  # of an entry of the Jacobian, beside 1 / (gamma h)
STAGES = 8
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
H = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
# The first row of a frame's stages is the rates at y, which this method leaves in place.
_stage, _carry = (combinations([(0.0, *row) for row in rows]) for rows in (A, C))
_constant, _linear, _quadratic = (weighted_sum((0.0, *row)) for row in H)


def _stages(solve: Callable[[Any, Floats], None]) -> Callable[[Any, Frame, Any, Any, Floats], None]:
    """The function that steps from `y` to `out`, each lane by its own `h`, once `algebra` has been factorised."""

    @compiled
    def take(algebra: Any, frame: Frame, h: Any, slack: Any, out: Floats) -> None:
        k = frame.k
        copy(k[1], k[0])
        solve(algebra, k[1])
        for s in range(1, STAGES):
            _stage(s, frame.stage, frame.y, splat(1.0), k, frame.n)
            rates(frame, frame.stage, k[s + 1])  # these stray far by design, so only the end's overshoot counts
            _carry(s, k[s + 1], k[s + 1], 1.0 / h, k, frame.n)
            solve(algebra, k[s + 1])
        for i in range(0, frame.n, WIDTH):
            last = load(k[STAGES], i)
            end_step(frame, i, load(frame.stage, i) + last, last, splat(0.0), slack, out)

    return take


_stages_alone, _stages_side_by_side = _stages(solve), _stages(solve_side_by_side)


@compiled
def stiff_step(w: Work, h: float, out: Floats) -> None:
    assemble(w)
    factorise(w, 1 / (GAMMA * h), NEGLIGIBLE / (GAMMA * h))
    _stages_alone(w, w.frame, splat(h), splat(slack(w, h)), out)


@compiled
def stiff_step_side_by_side(e: Elimination, frame: Frame, h: Any, slack: Any) -> Any:
    """Once the Jacobians are assembled. Returns each lane's largest multiplier."""
    diagonal = 1.0 / (GAMMA * h)
    largest = factorise_side_by_side(e, frame.y, diagonal, NEGLIGIBLE * diagonal)
    _stages_side_by_side(e, frame, h, slack, frame.y_next)
    return largest


@compiled
def interpolate(frame: Frame, share: float, out: Floats) -> None:
    """The state at this share of the step to `y_uncut`, to order 4."""
    k = frame.k
    for i in range(0, frame.n, WIDTH):
        bend, y = fma(share, fma(share, _quadratic(k, i), _linear(k, i)), _constant(k, i)), load(frame.y, i)
        store(out, i, fma(share, fma(1 - share, bend, load(frame.y_uncut, i) - y), y))


@compiled
def may_interpolate(w: Work) -> bool:
    """If the step's stages and factors are still there, and the middle of the curve obeys the equations.

    It does not if the step has passed over a fast change, as after an event.
    """
    frame, h, k = w.frame, w.control.h, w.frame.k
    if not (w.control.method == STIFF and w.control.is_assembled and w.linear.diagonal == 1 / (GAMMA * h)):
        return False
    defect = k[STAGES + 1]
    interpolate(frame, 0.5, frame.side)
    rates(frame, frame.side, defect)
    for i in range(0, frame.n, WIDTH):
        change = fma(0.25, _linear(k, i) + _quadratic(k, i), load(frame.y_uncut, i) - load(frame.y, i))
        store(defect, i, load(defect, i) - change / h)
    solve(w, defect)
    for i in range(0, frame.n, WIDTH):
        store(frame.error, i, load(defect, i) * error_weight(frame, i, load(frame.side, i), splat(0.0)))
    return error_norm(w) < 1
