"""A system, compiled: its rates, the blocks of its Jacobian and its outputs, and where each keeps its values."""

from collections.abc import Sequence
from typing import TypeGuard

from llvmlite import ir

from trophon.engine.codegen import USED, write_function
from trophon.engine.native import Library
from trophon.engine.optimise import optimise, share_exponentials
from trophon.engine.pruning import link_rule, species_rule
from trophon.engine.schedule import Schedule
from trophon.engine.solver import plan
from trophon.equations.calculus import Block, jacobian_blocks
from trophon.equations.domains import ENDS, LINK, SPECIES, WEB, Domain
from trophon.equations.evaluate import Program
from trophon.equations.expression import Expr
from trophon.equations.system import System

# Rough processor cycles for four elements. They only steer the choice between the two methods.
CYCLES = {"exp": 12, "logistic": 17, "div": 5, "pow": 200, "log": 80, "sum": 3}


class Kernel:
    def __init__(self, system: System) -> None:
        self.system = system
        self.states = [state.name for state in system.states]
        self.state_domains = [state.per for state in system.states]
        self.outputs = [name for name, output in system.outputs.items() if output.per in (WEB, SPECIES)]
        rates = [system.in_coordinates(equation.coordinate_rate) for equation in system.equations]
        outputs = [system.in_coordinates(system.outputs[name]) for name in self.outputs]
        pruning = [
            *(link_rule(system, rates + outputs, end) for end in ENDS[LINK]),
            species_rule(system, rates + outputs),
        ]

        blocks = list(jacobian_blocks(optimise(rates), self.state_domains))
        slopes = optimise([block.slope for block in blocks])
        self._output_domains = [system.outputs[name].per for name in self.outputs]
        schedules = {
            "rates": Schedule(list(zip(optimise(share_exponentials(rates)), self.state_domains, strict=True))),
            "slopes": Schedule([(slope, block.over) for slope, block in zip(slopes, blocks, strict=True)]),
            "outputs": Schedule(list(zip(optimise(outputs), self._output_domains, strict=True))),
        }
        self._allot(schedules)
        module = ir.Module()
        for name, schedule in schedules.items():
            write_function(module, name, schedule, self, side_by_side=False)
        write_function(module, "side_by_side", schedules["rates"], self, side_by_side=True)
        self._library = Library(str(module))
        self.plan = self._plan(
            [self._library.address(f.name) for f in module.functions if f.blocks], pruning, schedules["rates"], blocks
        )

    def _allot(self, schedules: dict[str, Schedule]) -> None:
        """Give a slot to every value that must be kept; USED and the constants come first in each table."""
        constants = list(dict.fromkeys(expr for schedule in schedules.values() for expr in schedule.constants))
        loops = [loop for schedule in schedules.values() for loop in schedule.loops]
        self.domains = list(dict.fromkeys([WEB, SPECIES, LINK, *(loop.over for loop in loops)]))
        self.maps = [end for domain in self.domains for end in ENDS.get(domain, ())]
        self.owners = {d: max(ENDS[d], key=schedules["rates"].traffic) for d in self.domains if d in ENDS}
        self.constants = Program(sorted(constants, key=lambda expr: self.domains.index(expr.per)))
        keys: list[tuple[Domain, object]] = [(domain, USED) for domain in self.domains]
        keys += [(expr.per, expr) for expr in self.constants.roots]
        for name, schedule in schedules.items():
            keys += [(expr.per, expr) for expr in schedule.stored]
            if name != "rates":
                keys += [(over, (name, position)) for position, (_, over) in enumerate(schedule.results)]
        self.slots: dict[Domain, dict[object, int]] = {domain: {} for domain in self.domains}
        for domain, key in keys:
            self.slots[domain].setdefault(key, len(self.slots[domain]))

    def _plan(self, addresses: list[int], pruning: list[int], rates: Schedule, blocks: Sequence[Block]) -> plan.Plan:
        domain, by = self.domains.index, self.maps.index
        sums = list(dict.fromkeys(e for block in blocks for e in (block.target, block.source) if _is_sum(e)))

        def row(target: Expr | int) -> int:
            """States come first, then sums."""
            if isinstance(target, int):
                return target
            return len(self.states) + sums.index(target) if _is_sum(target) else self.states.index(target.data)

        def cycles(over: Domain) -> int:
            nodes = [expr for loop in rates.loops if loop.over == over for expr in loop.nodes]
            return sum(CYCLES.get(expr.op, 1) for expr in nodes)

        return plan.encode(
            functions=addresses,
            pruning=pruning,
            domains=[
                (len(self.slots[d]), sum(expr.per == d for expr in self.constants.roots), cycles(d))
                + ((by(self.owners[d]),) if d in self.owners else ())
                for d in self.domains
            ],
            maps=[(domain(end.source), domain(end.target)) for end in self.maps],
            rows=[(domain(s.per), by(s.within) if s.within else -1) for s in self.system.states]
            + [(domain(expr.per), -1) for expr in sums],
            states=len(self.states),
            blocks=[
                (
                    row(block.target),
                    row(block.source),
                    domain(block.over),
                    self.slots[block.over]["slopes", position],
                    by(block.into[0]) if block.into and block.into[0] in self.maps else -1,
                    *map(by, block.path),
                )
                for position, block in enumerate(blocks)
            ],
            outputs=[(domain(d), self.slots[d]["outputs", i]) for i, d in enumerate(self._output_domains)],
        )


def _is_sum(target: Expr | int) -> TypeGuard[Expr]:
    return isinstance(target, Expr) and target.op == "sum"
