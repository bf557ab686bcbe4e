"""What a step's ends say of its course, besides its error. Each measure is taken for all lanes at once."""

from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, fma, larger, largest_lane, load, size, smaller, splat, where
from trophon.engine.machine.jit import compiled
from trophon.engine.solver.records import LARGEST, Frame, Work

SEEN = 5.0  # a logarithm that peaks by no more than this within a step is near its peak at some stage
LONGEST_STRIDE = 16.0  # of a logarithm in a step: further, every stage could miss a hump such as x / (1 + x^2)
UNFELT = 100.0  # and one that stays this far from 0 has no effect


@compiled
def cubic(start: Any, end: Any, first: Any, last: Any, share: float) -> Any:
    """Hermite's, at this share of a step. `first` and `last` are the changes along the tangents at its ends."""
    change = end - start
    return start + share * (change + (1 - share) * ((1 - share) * (first - change) - share * (last - change)))


@compiled
def largest_changes(frame: Frame, floor: Any) -> tuple[Any, Any]:
    """For each lane, over a step: that in any rate, and that in any logarithm or logit while it may be felt.

    An open state's rate counts as its logarithm's would.
    """
    in_rates = in_states = splat(0.0)
    lowest = larger(floor, -UNFELT)
    for i in range(0, frame.n, WIDTH):
        start, end = load(frame.y, i), load(frame.y_next, i)
        change = size(load(frame.f_next, i) - load(frame.k[0], i))
        stride = size(smaller(larger(end, lowest), UNFELT) - smaller(larger(start, lowest), UNFELT))
        if frame.has_open:
            ceiling = load(frame.ceiling, i)
            change = where(ceiling, change / larger(larger(start, end), 0.0 - ceiling), change)
            stride = where(ceiling, 0.0, stride)
        in_rates, in_states = larger(change, in_rates), larger(stride, in_states)
    return in_rates, in_states


@compiled
def room_in_strides(w: Work) -> float:
    """How many times as long the step could have been."""
    return LONGEST_STRIDE / w.control.stride if 8 * w.control.stride > LONGEST_STRIDE else 8.0


@compiled
def _blooms(frame: Frame, h: Any) -> Any:
    """For each lane, above 0 if a state may have come near 0 from afar within a step, and gone back.

    A logarithm so low has no effect, so its course can be a polynomial, which makes no error however long the step is.
    The cubic through a step's ends stays between them and two points, a third of the way along their tangents.
    """
    largest, third = splat(-1.0), h * (1 / 3)
    for i in range(0, frame.n, WIDTH):
        start, end = load(frame.y, i), load(frame.y_next, i)
        side = where(larger(start, 0.0), 1.0, -1.0)
        early, late = fma(third, load(frame.k[0], i), start), end - third * load(frame.f_next, i)
        between, at_ends = smaller(side * early, side * late), smaller(side * start, side * end)
        largest = larger(smaller(at_ends - SEEN, UNFELT) - between, largest)
    return largest


@compiled
def may_bloom(w: Work) -> bool:
    return largest_lane(_blooms(w.frame, splat(w.control.h))) > 0


@compiled
def excesses(frame: Frame, h: Any, floor: Any) -> Any:
    """For each lane, below 0 if nothing can have met the floor, overflowed or bloomed in a step."""
    largest = _blooms(frame, h)
    for i in range(0, len(frame.is_density), WIDTH):
        end, tangent = load(frame.y_next, i), fma(h, load(frame.k[0], i), load(frame.y, i))
        back = end - h * load(frame.f_next, i) * (1 / 3)
        excess = larger(floor - smaller(smaller(tangent, back), end), end - LARGEST)
        largest = larger(where(load(frame.is_density, i), excess, -1.0), largest)
    return largest


@compiled
def note_course(w: Work, change: float, stride: float, excess: float) -> None:
    """From `largest_changes` and `excesses`."""
    c = w.control
    c.unrest, c.stride, c.is_extreme = c.h * change, stride, excess >= 0 or w.frame.has_open
