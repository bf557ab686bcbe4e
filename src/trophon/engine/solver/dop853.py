"""The explicit method: Dormand and Prince's order 8, with error estimates of orders 5 and 3.

Hairer, Norsett & Wanner (1993), Solving Ordinary Differential Equations I, 2nd edition, section II.10.
"""

from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, combinations, fma, larger, load, size, weighted_sum
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver.frames import end_step, stage_rates
from trophon.engine.solver.records import Frame

STAGES = 12
STABLE_UP_TO = 6  # step length times decay rate
SAFETY = 0.72  # bolder steps are rejected so often that they save no time, and they double the error
FLOOR = 0.3  # in `_with_floor`, which then leaves the steps of an oscillation or a decay as they are
# fmt: off
A = (
    (),
    (0.05260015195876773,),
    (0.0197250569845379, 0.0591751709536137),
    (0.02958758547680685, 0.0, 0.08876275643042054),
    (0.2413651341592667, 0.0, -0.8845494793282861, 0.924834003261792),
    (0.037037037037037035, 0.0, 0.0, 0.17082860872947386, 0.12546768756682242),
    (0.037109375, 0.0, 0.0, 0.17025221101954405, 0.06021653898045596, -0.017578125),
    (0.03709200011850479, 0.0, 0.0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402,
     0.008273789163814023),
    (0.6241109587160757, 0.0, 0.0, -3.3608926294469414, -0.868219346841726, 27.59209969944671, 20.154067550477894,
     -43.48988418106996),
    (0.47766253643826434, 0.0, 0.0, -2.4881146199716677, -0.590290826836843, 21.230051448181193, 15.279233632882423,
     -33.28821096898486, -0.020331201708508627),
    (-0.9371424300859873, 0.0, 0.0, 5.186372428844064, 1.0914373489967295, -8.149787010746927, -18.52006565999696,
     22.739487099350505, 2.4936055526796523, -3.0467644718982196),
    (2.273310147516538, 0.0, 0.0, -10.53449546673725, -2.0008720582248625, -17.9589318631188, 27.94888452941996,
     -2.8589982771350235, -8.87285693353063, 12.360567175794303, 0.6433927460157636),
)
B = [0.054293734116568765, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
              0.3111643669578199, -0.1521609496625161, 0.20136540080403034, 0.04471061572777259]
E3 = [-0.18980075407240762, 0.0, 0.0, 0.0, 0.0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
               -0.4226823213237919, -0.1521609496625161, 0.20136540080403034, 0.02265179219836082]
E5 = [0.01312004499419488, 0.0, 0.0, 0.0, 0.0, -1.2251564463762044, -0.4957589496572502, 1.6643771824549864,
               -0.35032884874997366, 0.3341791187130175, 0.08192320648511571, -0.022355307863886294]
# fmt: on
_stage, _slope, _fifth, _third = combinations(A), weighted_sum(B), weighted_sum(E5), weighted_sum(E3)


@compiled
def _with_floor(fifth: Any, third: Any, rate: Any) -> Any:
    """Over a narrow peak in time, one state makes all the error, and its finer estimate is now and then 0 by chance.

    Estimates shrink with their order about as a geometric series does, so the rate and the rough one give it a floor.
    """
    return larger(FLOOR * third * third / (rate + size(third) + 1e-300), size(fifth))


@compiled
def explicit_step(frame: Frame, h: Any, slack: Any, out: Floats) -> None:
    """Step from `y` to `out`, each lane by its own `h`."""
    k = frame.k
    for s in range(1, STAGES):
        _stage(s, frame.stage, frame.y, h, k, frame.n)
        stage_rates(frame, k[s])
    for i in range(0, frame.n, WIDTH):
        end, fifth, third = fma(h, _slope(k, i), load(frame.y, i)), _fifth(k, i), _third(k, i)
        if frame.has_signed:
            fifth = _with_floor(fifth, third, size(_slope(k, i)) + size(load(k[0], i)))
        end_step(frame, i, end, h * fifth, h * third, slack, out)
