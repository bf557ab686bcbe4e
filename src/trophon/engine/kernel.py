"""A system, compiled: its rates, the blocks of its Jacobian and its outputs, and where each keeps its values."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import TypeGuard
from zlib import crc32

import numpy as np

from trophon.engine.access import Form
from trophon.engine.codegen import write_function
from trophon.engine.coordinates import Coordinates
from trophon.engine.machine.arena import Arena
from trophon.engine.machine.native import Library
from trophon.engine.machine.vectors import NARROW, WIDTH
from trophon.engine.optimise import optimise, share_exponentials
from trophon.engine.pruning import Pruning
from trophon.engine.schedule import USED, Schedule
from trophon.engine.single import suits_single_precision
from trophon.engine.solver import plan, records
from trophon.engine.supplies import Supplies
from trophon.equations.bounds import proportional
from trophon.equations.calculus import Block, jacobian_blocks
from trophon.equations.domains import ENDS, LINK, SPECIES, WEB, Domain, Map
from trophon.equations.equation import Equation
from trophon.equations.evaluate import Program
from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import DENSITY, Positive
from trophon.equations.system import NoiseTerm, System

# Rough processor cycles for a vector. They only steer the choice between the two methods.
CYCLES = {"exp": 12, "logistic": 17, "div": 5, "pow": 40, "log": 80, "sum": 3, "sin": 15, "cos": 15}
_LOCK = threading.Lock()


class Kernel:
    def __init__(self, system: System) -> None:
        self.system, coordinates = system, Coordinates(system)
        self.states, state_domains = [state.name for state in system.states], [state.per for state in system.states]
        outputs = {name: output for name, output in system.outputs.items() if output.per in (WEB, SPECIES)}
        self.outputs, self._output_domains = list(outputs), [output.per for output in outputs.values()]

        # The form with shared exponentials overflows in the Jacobian, so that starts from the plain one.
        blocks = list(jacobian_blocks(optimise(coordinates.rates), state_domains))
        results = optimise(share_exponentials(coordinates.rates + coordinates.switches + coordinates.angles))
        domains = state_domains + [switch.per for switch in results[len(self.states) :]]
        slopes, observed = optimise([b.slope for b in blocks]), optimise(list(map(coordinates.read, outputs.values())))
        kicks = list(map(_kick, system.noises))
        self._forms, amplitudes = [form for form, _ in kicks], [amplitude for _, amplitude in kicks]
        spreads = optimise(list(map(coordinates.read, amplitudes)))
        jobs = {
            "rates": list(zip(results, domains, strict=True)),
            "slopes": [(slope, block.over) for slope, block in zip(slopes, blocks, strict=True)],
            "observe": list(zip(observed, self._output_domains, strict=True)),
            "amplitudes": [(g, noise.state.per) for g, noise in zip(spreads, system.noises, strict=True)],
        }
        # Matrices pay only if they leave no loop over links, since that wants the species in another order.
        self.has_matrices = not any(loop.over in ENDS for loop in Schedule(jobs["rates"], with_matrices=True).loops)
        self.width = WIDTH if self.has_matrices else NARROW
        self._schedules = {job: Schedule(wanted, self.has_matrices) for job, wanted in jobs.items()}
        self._allot()
        self._libraries: dict[Form, Library] = {}
        self._pruning = Pruning(system, [*outputs.values(), *amplitudes])
        self._facts = {  # for the plan
            "states": len(self.states),
            "angles": len(coordinates.angles),
            "has_signed": coordinates.has_signed,
            "switches_may_turn": coordinates.switches_may_turn,
            "sudden_outputs": coordinates.sudden_outputs,
            "forget_species": self._pruning.species_may_go(),
            "freeze_the_dead": not self._pruning.dead_are_read,
        }
        self.tables, self.supplies = self._describe(blocks), Supplies(system)

    @cached_property
    def may_be_single(self) -> bool:
        return not self._facts["angles"] and suits_single_precision(self.system)

    def plan(self, arena: Arena) -> np.ndarray:
        """This kernel as the solver reads it, but for its functions."""
        record = arena.records(plan.Plan, 1)
        for name, table in self.tables.items():
            record[name] = arena.view(table)
        for name, value in self._facts.items():
            record[name] = value
        return record

    def function(self, arena: Arena, form: Form) -> int:
        """Each is compiled when it is first needed."""
        with _LOCK:
            if form not in self._libraries:
                source = write_function(form, self._schedules[form.job], self)
                self._libraries[form] = Library(source, lambda: [source], [form.job])
        return arena.function(self._libraries[form], form.job)

    def _allot(self) -> None:
        """Give a slot to every value that must be kept; USED and the constants come first in each table."""
        schedules = self._schedules
        constants = list(dict.fromkeys(expr for schedule in schedules.values() for expr in schedule.constants))
        loops = [loop for schedule in schedules.values() for loop in schedule.loops]
        self.domains = list(dict.fromkeys([WEB, SPECIES, LINK, *(loop.over for loop in loops)]))
        products = (product for schedule in schedules.values() for product in schedule.products.values())
        self.matrices = list(dict.fromkeys(product.matrix for product in products))
        self.domains += [d for d in dict.fromkeys(by.source for by, _ in self.matrices) if d not in self.domains]
        self.owners = {d: max(ENDS[d], key=schedules["rates"].traffic) for d in self.domains if d in ENDS}
        self.ends = {d: sorted(ENDS[d], key=lambda end: end != self.owners[end.source]) for d in self.owners}
        self.constants = Program(sorted(constants, key=lambda expr: self.domains.index(expr.per)))
        self._collected = [expr for schedule in schedules.values() for expr in schedule.collected(self.owners)]
        keys: list[tuple[Domain, object]] = [(domain, USED) for domain in self.domains]
        keys += [(expr.per, expr) for expr in self.constants.roots]
        for name, schedule in schedules.items():
            keys += [(expr.per, expr) for expr in schedule.stored]
            keys += [(expr.data.source, ("term", expr)) for expr in schedule.collected(self.owners)]
            if name != "rates":
                keys += [(over, (name, position)) for position, (_, over) in enumerate(schedule.results)]
        self.slots: dict[Domain, dict[object, int]] = {domain: {} for domain in self.domains}
        for domain, key in keys:
            self.slots[domain].setdefault(key, len(self.slots[domain]))

    def _describe(self, blocks: Sequence[Block]) -> dict[str, np.ndarray]:
        number, rates = self.domains.index, self._schedules["rates"]
        used = dict.fromkeys(e for block in blocks for e in (block.target, block.source) if _is_sum(e))
        sums = [e for e in walk(used) if e in used]  # each after those that it reads

        def row(target: Expr | int) -> int:
            if isinstance(target, int):
                return target
            return len(self.states) + sums.index(target) if _is_sum(target) else self.states.index(target.data)

        def end(*path: Map | None) -> int:
            return self.ends[path[0].source].index(path[0]) if path and path[0] and path[0].target != WEB else -1

        def domain(d: Domain) -> tuple[int, ...]:
            cycles = sum(CYCLES.get(expr.op, 1) for loop in rates.loops if loop.over == d for expr in loop.nodes)
            targets = {expr.per for expr in self._collected if expr.data.source == d}
            target = ENDS[d][0].target if d in ENDS else WEB
            return len(self.slots[d]), cycles, number(target), bool(targets - {WEB}), WEB in targets

        def block(b: Block, position: int) -> tuple[int, ...]:
            slot = self.slots[b.over]["slopes", position]
            return row(b.target), row(b.source), number(b.over), slot, end(*b.into), end(*b.path), end(*b.path[1:])

        states = [(number(e.state.per), end(e.state.within), _is_held(e)) for e in self.system.equations]
        switches = [(number(per), -1, False) for _, per in rates.results[len(states) :]]
        outputs = [(number(d), self.slots[d]["observe", i]) for i, d in enumerate(self._output_domains)]
        noises = [
            (self.states.index(n.state.name), self.slots[n.state.per]["amplitudes", i], form, crc32(n.name.encode()))
            for i, (n, form) in enumerate(zip(self.system.noises, self._forms, strict=True))
        ]
        weights = [(number(by.source), end(by), self.slots[by.source][key]) for by, key in self.matrices]
        return {
            "weights": np.array(weights, plan.Weight.dtype),
            "noises": np.array(noises, plan.Noise.dtype),
            "domains": np.array(list(map(domain, self.domains)), plan.Domain.dtype),
            "results": np.array(states + switches, plan.Quantity.dtype),
            "rows": np.array(states + [(number(e.per), -1, False) for e in sums], plan.Quantity.dtype),
            "blocks": np.array([block(b, position) for position, b in enumerate(blocks)], plan.Block.dtype),
            "outputs": np.array(outputs, plan.Output.dtype),
            "forget_links": np.array(list(map(self._pruning.link_rule, self.ends[LINK])), np.int64),
        }


def _kick(noise: NoiseTerm) -> tuple[int, Expr]:
    """The form that a kick takes the amplitude to have, and what it needs of it."""
    if not isinstance(noise.state, Positive):
        return records.ADDITIVE, noise.amplitude
    per_capita, rest = proportional(noise.amplitude, noise.state)
    return (records.PROPORTIONAL, per_capita) if rest.equals(0) else (records.BRANCHING, noise.amplitude)


def _is_held(e: Equation) -> bool:
    """Densities never are, since each must be watched."""
    return e.state is not DENSITY and e.relative.equals(0) and e.absolute.equals(0)


def _is_sum(target: Expr | int) -> TypeGuard[Expr]:
    return isinstance(target, Expr) and target.op == "sum"
