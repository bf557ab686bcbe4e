"""A kernel, as the solver knows it."""

from trophon.engine.machine.records import Ints, Record, View


class Domain(Record):
    slots: int  # values that a kernel keeps for each place
    cycles: int  # the rough cost of the rates for a vector of places
    target: int  # the domain that the ends lead to
    sums_to_others: bool
    sums_to_web: bool


class Quantity(Record):
    """A state, a switch or a sum, which has a value for each element of a domain."""

    domain: int
    within: int  # for a state of links, the end whose trait it is
    is_held: bool  # its rate is 0, so only a jump can change it


class Block(Record):
    """For each element of `over`, the Jacobian's entry for a target and a source gains the slope in `slot`."""

    target: int  # among the states, and then the sums
    source: int
    over: int
    slot: int
    into: int  # the end that leads to the target, or -1
    first: int  # and those that lead to the source
    second: int


class Weight(Record):
    """The constant in `slot`, as a matrix with a row for the species at one end of each element."""

    domain: int
    end: int
    slot: int


class Output(Record):
    domain: int
    slot: int


class Noise(Record):
    """A stochastic term. The slot holds its amplitude, per capita if that is PROPORTIONAL."""

    state: int
    slot: int
    form: int
    key: int


class Plan(Record):
    rates: int  # the addresses of its functions
    single_rates: int  # or 0, if no run has single precision
    slopes: int
    observe: int
    amplitudes: int
    domains: View[Domain]
    states: int  # how many there are; the densities come first
    results: View[Quantity]  # of `rates`: the states, then the switches
    rows: View[Quantity]  # of the Jacobian: the states, then the sums
    blocks: View[Block]
    weights: View[Weight]
    outputs: View[Output]
    noises: View[Noise]
    angles: int  # how many of the last results are no switches, but the arguments of sines and cosines
    has_signed: bool  # states, such as time
    switches_may_turn: bool  # and so cross 0 twice in a step
    sudden_outputs: bool  # they have switches that no step's error shows
    forget_links: Ints  # when, after the species at each end
    forget_species: bool  # once removed, and left without links
    freeze_the_dead: bool  # nothing living reads a removed species' traits
