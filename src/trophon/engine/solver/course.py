"""What a step's ends say of its course, besides its error. Each measure is taken for all lanes at once."""

from typing import Any

from trophon.engine.machine.arithmetic import (
    WIDTH,
    larger,
    largest_lane,
    load,
    rough_log,
    size,
    smaller,
    splat,
    store,
    where,
)
from trophon.engine.machine.jit import compiled
from trophon.engine.solver.records import GONE, LARGEST, Frame, Work

SEEN = 5.0  # a logarithm that peaks by no more than this within a step is near its peak at some stage
LONGEST_STRIDE = 16.0  # of a logarithm in a step: further, every stage could miss a hump such as x / (1 + x^2)
USUAL = 5.0  # while the logarithm of the largest density is within this of 0, the unit of density counts as 1
UNFELT = 100.0  # and one that stays this far from 0 has no effect


@compiled
def cubic(start: Any, end: Any, first: Any, last: Any, share: float) -> Any:
    """Hermite's, at this share of a step. `first` and `last` are the changes along the tangents at its ends."""
    change = end - start
    return start + share * (change + (1 - share) * ((1 - share) * (first - change) - share * (last - change)))


@compiled
def inner_points(start: Any, end: Any, first: Any, last: Any) -> tuple[Any, Any]:
    """That cubic stays between the step's ends and these, which lie a third of the way along the tangents."""
    return start + first * (1 / 3), end - last * (1 / 3)


@compiled
def survey(frame: Frame, h: Any, floor: Any, is_alone: bool) -> None:
    """Fill in the frame's `course`.

    A logarithm far from 0 has no effect, so its course can be a polynomial, which makes no error however long the step
    is. It *blooms* if it comes near 0 within the step, and goes back.
    """
    unrest = stride = splat(0.0)
    excess, bloom, top = splat(-1.0), splat(-1.0), splat(GONE)
    lowest = larger(floor, -UNFELT)
    for i in range(0, frame.n, WIDTH):
        start, end = load(frame.y, i), load(frame.y_next, i)
        first, last = h * load(frame.k[0], i), h * load(frame.f_next, i)
        early, late = inner_points(start, end, first, last)
        change = size(last - first)
        felt = size(smaller(larger(end, lowest), UNFELT) - smaller(larger(start, lowest), UNFELT))
        level = end
        if frame.has_open:  # an open state's rate counts as its logarithm's would
            ceiling = load(frame.ceiling, i)
            change = where(ceiling, change / larger(larger(size(start), size(end)), 0.0 - ceiling), change)
            felt, level = where(ceiling, 0.0, felt), where(ceiling, rough_log(size(end)), end)
        unrest, stride = larger(change, unrest), larger(felt, stride)
        side = where(larger(start, 0.0), 1.0, -1.0)
        between, at_ends = smaller(side * early, side * late), smaller(side * start, side * end)
        bloom = larger(smaller(at_ends - SEEN, UNFELT) - between, bloom)
        if i < len(frame.is_density):
            beyond = larger(floor - smaller(smaller(start + first, late), end), end - LARGEST)
            excess = larger(where(load(frame.is_density, i), beyond, -1.0), excess)
            top = larger(where(load(frame.is_density, i), level, GONE), top)
    for row, measure in enumerate((unrest, stride, excess, bloom, top)):
        store(frame.course[row], 0, splat(largest_lane(measure)) if is_alone else measure)


@compiled
def note_course(w: Work, frame: Frame, lane: int) -> None:
    c, course = w.control, frame.course
    c.unrest, c.stride = course[0][lane], course[1][lane]
    c.unit = course[4][lane] if abs(course[4][lane]) > USUAL else 0.0
    c.is_extreme, c.may_bloom = course[2][lane] >= 0 or w.frame.has_open, course[3][lane] > 0


@compiled
def room_in_strides(w: Work) -> float:
    """How many times as long the step could have been."""
    return LONGEST_STRIDE / w.control.stride if 8 * w.control.stride > LONGEST_STRIDE else 8.0
