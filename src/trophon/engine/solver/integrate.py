"""A batch of runs. Several are in progress at once, and those that wait for the same method share the lanes."""

from trophon.engine.machine.arithmetic import WIDTH
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.views import call_back
from trophon.engine.solver.advance import advance, begin, judge
from trophon.engine.solver.elimination import prepare_elimination
from trophon.engine.solver.frames import leave_seat
from trophon.engine.solver.lanes import lay_out_lanes
from trophon.engine.solver.records import EXPLICIT, STIFF, Batch, Work
from trophon.engine.solver.side_by_side import move_on, step_side_by_side
from trophon.engine.solver.stepping import step_alone

FEW = max(WIDTH // 4, 1)  # runs, whose explicit steps are faster one by one than side by side


def integrate(batch: Batch) -> None:
    lanes, works = batch.lanes, batch.works
    while True:
        for i in range(len(works)):
            _carry_on(batch, works[i])
        _take_seats(batch)
        if not lanes.taken:
            return
        if lanes.taken > FEW or lanes.method == STIFF:
            _go_together(batch)
        else:
            w = works[lanes.seats[0]]
            while _waits_for(w, lanes.method):
                step_alone(w)
                judge(w)
                advance(w)


@compiled
def _carry_on(batch: Batch, w: Work) -> None:
    """Until this run, or one of the next, waits for a step; or none is left."""
    while not w.is_waiting and batch.started < len(batch.runs):
        begin(w, batch.runs[batch.order[batch.started]])
        batch.started += 1
        advance(w)


@compiled
def _take_seats(batch: Batch) -> None:
    """They go to the method that most runs wait for."""
    lanes, works, most = batch.lanes, batch.works, 0
    lanes.method, lanes.taken = EXPLICIT, 0
    for method in range(len(lanes.rates)):
        waiting = 0
        for i in range(len(works)):
            waiting += _waits_for(works[i], method)
        if waiting > most:
            lanes.method, most = method, waiting
    for i in range(len(works)):
        if _waits_for(works[i], lanes.method) and lanes.taken < WIDTH:
            lanes.seats[lanes.taken] = i
            lanes.taken += 1


@compiled
def _go_together(batch: Batch) -> None:
    """Until one of the runs ends, or wants another method or layout."""
    lanes, works, all_stay = batch.lanes, batch.works, True
    if not lanes.rates[lanes.method]:
        call_back(lanes.load, lanes.method)
    lay_out_lanes(lanes, works)
    lanes.frame.function = lanes.rates[lanes.method]
    if lanes.method == STIFF:
        prepare_elimination(lanes, works[0].plan)
    while all_stay:
        step_side_by_side(lanes, works)
        for lane in range(lanes.taken):
            judge(works[lanes.seats[lane]])
        move_on(lanes, works)
        for lane in range(lanes.taken):
            w = works[lanes.seats[lane]]
            advance(w)
            all_stay &= _waits_for(w, lanes.method) and not w.has_changed
    for lane in range(lanes.taken):
        leave_seat(works[lanes.seats[lane]])


@compiled
def _waits_for(w: Work, method: int) -> bool:
    return w.is_waiting and w.control.method == method
