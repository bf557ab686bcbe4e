"""The solver's memory, by name.

A `Run` is what the caller gives and gets: every species and link, as *elements* in the web's order. A `Frame` is what a
kernel works on: the elements that still matter, in *places* that suit the processor's vectors.
"""

from trophon.engine.machine.records import Floats, Grid, Ints, Pool, Record, Reference, View
from trophon.engine.solver.plan import Plan

WEB, SPECIES, LINK = range(3)  # domains. From LINK on, each element has two ends in an earlier domain
OWNER, OTHER = range(2)  # the ends. Elements are grouped by their owner
NEVER, AT_ONCE = -2, -1  # when a link may be forgotten; or else once the state with this number has faded
ADDITIVE, PROPORTIONAL, BRANCHING = range(3)  # a noise's amplitude is taken as fixed, or to go with X, or with its root
USED = 0  # the slot that is 1 where a place holds something. The constants' slots follow
BUNDLE = 4  # sums, or parts of one, that are added up at once
METHODS = EXPLICIT, STIFF, SHORT = range(3)  # in dop853.py, rodas.py and kutta.py
GONE = -1e300  # the coordinate of what is absent for good, kept finite so that 0 x GONE is 0
VISIT = -1  # in place of a jump's entry: the caller is given the state, to change as it will
MOST_DENSE = 400  # moving states, beyond which the stiff method's algebra is sparse
FACTORISE, SOLVE, PROBE = range(3)  # what is asked of the sparse algebra
# The diagonal is the pivot unless it is this much smaller than the rest of its column. Solving for a state from its own
# equation keeps its digits, even if it is 1e-100 times the size of the others.
SMALLEST_PIVOT = 1e-5
REACH = 10.0  # times the step: the slowest time scale that a test of a large model looks at
LARGEST = 690.0  # the logarithm of a density that counts as overflow
HARMLESS = 2.0  # the logarithm of a disturbance's growth, over a whole run, that does not count as instability
RUNNING, FINISHED, STOPPED, TOO_MANY_STEPS, STEP_TOO_SMALL, OVERFLOW, NOT_A_NUMBER = range(7)  # outcomes


class Elements(Record):
    """A run's share of one domain."""

    ends: Grid[int]
    constants: Grid[float]
    homes: Ints  # each one's element of WEB; or none, if the kernel takes that to have only one


class Moments(Record):
    mean: float
    squares: float
    lowest: float
    highest: float


class Jump(Record):
    """At `time`, the value of a density or a signal becomes factor x value + addend."""

    time: float
    entry: int
    factor: float
    addend: float


class Run(Record):
    t_end: float
    rtol: float
    max_steps: int
    floor: float  # the log density at which a species is removed
    rarest: float  # and that below which it is no survivor
    window: float  # when averaging starts
    watched_from: float  # when the first stretch starts
    at_loss: int  # the address of what is told of each removal, and may set `outcome`; or 0
    at_visit: int  # of what is called at each jump of VISIT, and may change the state too
    number: int  # by which those know the run
    stop_at_loss: bool
    restocks: bool  # a jump adds individuals, so a removed species may be back
    may_be_explicit: bool
    may_be_stiff: bool
    single: bool  # its explicit steps may have single precision
    shares_web: bool  # with enough other runs to go side by side
    domains: View[Elements]
    times: Floats  # at which to record
    jumps: View[Jump]  # in order of time
    noise_step: float
    noise_end: float  # or 0, if there is no noise
    noise_key: int
    halvings: int  # that lead to this step from the one in which the path of the noise is drawn first
    # For each entry of the state: its upper bound if it is open, and so a plain value; minus its unit if it is signed
    # and starts small; else 0.
    ceiling: Floats

    supplies: Grid[int]  # a source and a target among the species. A source of -1 is the outside
    is_supplied: Ints  # room to follow them
    units: Ints  # of the species that supply each other, or -1. There are none without supplies
    leaders: Ints  # for each unit that is present, its commonest member, among the states that move; else -1

    state: Floats
    extinction_time: Floats
    trajectory: Grid[float]
    lowest: Grid[float]  # log density, in each stretch of the run
    highest: Grid[float]
    moments: Grid[Moments]  # of each output, for each species; and then of its sum over the patches, if several
    tested: Grid[float]  # for each entry, what the Jacobian's column was like at the last test of stability
    t: float
    observed: float  # how much of the window
    recorded: int
    jumped: int
    kicks: int  # the number of the next
    steps: int
    stiff_steps: int
    outcome: int


class Collection(Record):
    """Sums, in bundles: a bundle's targets' cells, and rows that each hold a term's cell for every target."""

    targets: Grid[int]
    row_ends: Ints
    terms: Grid[int]


class Matrix(Record):
    """For each group of species, some rows: the cell of a source, and a weight for each lane."""

    starts: Ints  # of each group's rows, and where the last end
    sources: Ints
    values: Floats
    singles: Floats


class Table(Record):
    """A frame's share of one domain. A *group* is a vector of places: it keeps its slots one after another.

    A place's *cell* is the index of its first slot. A spare group at the end stays 0.
    """

    size: int  # places, in whole groups
    width: int
    slots: int
    offset: int  # of the values, in their pool
    values: Floats
    singles: Floats  # the same for a kernel in single precision, two to an item
    row_ends: Ints  # for each group of owners, where the places that they own end. Each has its own lane
    others: Ints  # for each place, or each group if side by side, the cell of its other end
    homes: Ints  # and that of its element of WEB, if there are several
    to_others: Collection
    to_web: Collection

    members: Ints  # the elements that have a place, in an order that depends on no layout: by owner, then other end
    ranks: Ints  # each element's position among the members, or -1
    places: Ints  # and its place, or -1
    shared: Ints  # and its group when runs go side by side


class Frame(Record):
    """Its vectors hold each state's places, and then each switch's."""

    function: int  # the address of its rates
    width: int  # of a group
    tables: View[Table]
    matrices: View[Matrix]
    starts: Ints  # of the states and switches in a vector
    n: int  # where the states end
    has_open: bool
    has_signed: bool
    blur: Floats  # for each lane: within this of its ceiling, rounding hides an open state's distance from it
    unit: Floats  # for each lane: the logarithm of the largest density, if that is far from 1; else 0
    active: Floats  # 1 where a place can change
    ceiling: Floats
    y: Floats
    k: Grid[float]  # the rates at y, and then at the further stages of a step
    stage: Floats
    powers: Floats  # the exponentials of the coordinates that a kernel was given, in its own precision
    y_next: Floats  # the end of the step being tried
    f_next: Floats
    side: Floats  # the end of a step that is only looked at
    y_kept: Floats  # y and its rates, while several such steps follow each other
    f_kept: Floats
    y_uncut: Floats  # the end of a step that was cut short at a removal, and the rates there
    f_uncut: Floats
    overshoot: Floats  # the furthest that the stages so far have gone beyond a bound
    error: Floats  # of a step, over the scale of each place
    rough_error: Floats  # a second estimate, of lower order
    norms: Grid[float]  # for each lane: the error over the tolerance, and the sums of the two estimates' squares
    course: Grid[float]  # for each lane: the measures of a step in `course.py`
    calm_from: Floats  # for each switch, the count of accepted steps from which a flip is no longer chatter
    is_density: Floats  # 1 in the places of those that can change
    lowest: Floats  # their coordinates, since the run's own ranges were last brought up to date
    highest: Floats


class Linear(Record):
    """Room for one Jacobian at a time. Rows and columns stand for the states that move."""

    pool: Pool
    user: int  # the number of the work whose Jacobian is here, or -1
    jacobian: Grid[float]
    influence: Floats  # the sum of the sizes in each column
    own_slopes: Floats  # the diagonal
    panels: Grid[float]  # each adds itself to a vector, times the vector's entry in its pivot row
    scales: Floats  # minus the inverses of the pivots
    x: Floats
    columns: Ints  # the coupled states first
    order: Ints  # each state's position among them
    rows: Ints  # the pivot row of each
    coupled: int

    sparse: int  # the address of `SparseAlgebra`, which reads x and the fields below
    slopes: Floats
    targets: Ints
    sources: Ints
    unknowns: int
    diagonal: float
    cycles: float  # its answer: the rough cost of its part of a step
    eigenvalues: int  # the address of `find_fastest_growing`, which reads the slopes as a square matrix
    speed: float  # its answer


class Terms(Record):
    """The Jacobian of one layout. `terms.py` says what its nodes are."""

    is_listed: bool
    sums: int
    starts: Ints  # of each node's terms through sums, and then of its direct ones
    cells: Ints  # of the slopes, among the floats of the frame's pool
    sources: Ints
    numbers: Ints  # each node's row in the matrix that is being made, or -1


class Control(Record):
    """How one run's stepping stands."""

    h: float
    stop: float  # the time that no step may pass
    wanted: float  # what h was, before it was cut to end there
    unstable: float  # the length of an explicit step that was beyond the method's stability, or infinity
    error: float  # over the tolerance
    factor: float  # on the length of the step, as that error asks for
    squares: float  # of the explicit method's two estimates
    rough_squares: float
    unrest: float  # the largest change in a rate over the step, times its length
    stride: float  # and the largest in a logarithm
    unit: float  # for the frame, if the step is accepted
    is_extreme: bool  # a density may have met the floor in it, or overflowed; or some state is open
    may_bloom: bool
    method: int
    single: bool  # the precision of this step
    rejected: int  # steps in a row
    is_assembled: bool  # its last Jacobian is that at y
    has_jumped: bool  # a state that does not move, since the states were last put in a lane
    uncut_end: float  # of a step that was cut short at a removal, while its rest may still hold; else 0
    lost: bool  # a species, for good
    has_removed: bool  # a species, since `at_loss` was last told
    faded: float  # the logarithm of a share that no longer counts
    stretch: int
    border: float  # the time at which that ends
    accepted: int  # steps

    cycles: float  # the rough cost of an explicit step
    stiff_cycles: float  # and of a stiff one that is taken alone
    ratio: float  # how many explicit steps a stiff one costs, each taken in its cheapest way
    since_trial: float
    failed_trials: int  # of the stiff method, in a row
    coupled: int
    sparse_cycles: float
    fastest_decay: float

    aimed_at: int  # the switch that a step was cut short for, as its place; or -1
    uncut: float  # how long the step was
    missed_by: float  # the size of the switch where that ended; or infinity, once a step has been accepted

    is_held_back: bool  # the last explicit step, by something other than accuracy
    quiet_steps: int
    careful: bool  # explicit steps are held short enough to follow a small oscillation
    trusted_until: float  # or need not be, since none grows
    trusted_steps: float  # that ends sooner under a forcing, at this count
    growing: float  # the speed of a mode that grows, or 0
    was_hidden: bool  # that mode, behind a slower one that grows more
    followed_until: float  # whatever a test says
    reach: float  # the longest step that the last test speaks for
    margin: float  # by which the Jacobian may change before it is tested again
    credit: float  # processor cycles that tests may use
    next_test: float


class Seat(Record):
    """A run's share of the frame in which runs go side by side."""

    frame: Reference[Frame]
    places: Ints  # as the run's own
    holds_step: bool  # the end of the run's last step is there, and not in its own frame
    holds_state: bool  # so are the state and the ranges
    until: float  # steps that end before this need nothing of its own frame
    has_passed: bool  # the step, and the lane is yet to move on to its end


class Work(Record):
    """A run in progress."""

    number: int
    plan: Reference[Plan]
    linear: Reference[Linear]
    run: Reference[Run]
    is_waiting: bool  # for a step side by side with others
    has_changed: bool  # its layout, since it took a seat
    is_small: bool  # enough to go side by side with runs on other webs
    pool: Pool
    frame: Frame
    control: Control
    terms: Terms
    entries: Ints  # where each state starts in the run's
    moving: int  # how many places can change
    species: int  # how many of them are densities, which come first
    room: Ints  # for the places
    places: Ints  # those that can change, and then the switches'
    angles: int  # where the switches' places end, and the angles' begin
    origins: Ints  # each moving place's entry in the run's state
    entry_places: Ints  # each entry's place, or -1
    seat: Seat


class Elimination(Record):
    """The Jacobians of runs side by side. Rows are the states, in the order of their elimination, and then the sums."""

    terms: Terms
    places: Ints  # of each row's state
    row_starts: Ints  # in `columns`, and where the last row ends
    diagonals: Ints  # in `columns`
    columns: Ints  # where the entries that are used lie in their rows
    matrix: Grid[float]
    x: Floats
    is_coupled: Floats
    influence: Floats  # as in `Linear`, but by place
    own_slopes: Floats


class Lanes(Record):
    """The runs that are side by side now, on the union of their webs."""

    seats: Ints  # each lane's run, among the batch's works
    taken: int  # lanes
    method: int
    pool: Pool
    domains: View[Elements]  # of the union, which has ends only
    frame: Frame
    elimination: Elimination
    rtols: Floats
    moving: Floats
    steps: Floats  # the length of each lane's
    slacks: Floats
    floors: Floats
    has_passed: Floats
    multipliers: Floats  # the largest in its elimination
    load: int  # the address of what compiles a method's functions, and puts their addresses in the two fields below
    rates: Ints  # for each method, or 0
    slopes: Ints


class Batch(Record):
    runs: View[Run]
    order: Ints  # in which to start them: webs with the same links waste less when side by side
    started: int
    works: View[Work]  # twice as many as lanes, so that one method or the other can fill them all
    lanes: Lanes
