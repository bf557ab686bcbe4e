"""Runs, written into an arena for the compiled integrator, and read back."""

import weakref
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from trophon.engine.access import Form
from trophon.engine.coordinates import ceilings, from_solver, to_solver
from trophon.engine.eigenvalues import find_fastest_growing
from trophon.engine.kernel import Kernel
from trophon.engine.machine.arena import Arena
from trophon.engine.machine.vectors import WIDTH
from trophon.engine.settings import STRETCHES, Request
from trophon.engine.single import SINGLE_RANGE
from trophon.engine.solutions import Solutions, parts
from trophon.engine.solver import records
from trophon.engine.solver.records import GONE, LINK, METHODS, MOST_DENSE, SPECIES, STIFF, WEB
from trophon.engine.sparse import SparseAlgebra
from trophon.equations.domains import whole
from trophon.equations.dynamics import Dynamics
from trophon.equations.joined import Joined
from trophon.equations.system import ZERO

LANE_ENTRIES = 20_000  # vectors, for small webs and their Jacobians side by side


class Batch:
    """Each array holds the runs' parts one after another. `room` multiplies the usual size of the pools.

    A `Dynamics` whose setting joins several runs stands for them all, and they share its request.
    """

    def __init__(
        self,
        kernel: Kernel,
        dynamics: Sequence[Dynamics],
        starts: Sequence[np.ndarray],
        requests: Sequence[Request],
        room: int,
    ) -> None:
        self.arena, self._kernel = Arena(), kernel
        sizes = [one.setting.sizes(kernel.domains) for one in dynamics]
        self._sizes, self._copies = np.concatenate(sizes), list(map(len, sizes))
        self._firsts = [0, *accumulate(self._copies[:-1])]
        self._is_joined = isinstance(dynamics[0].setting, Joined)
        self._has_patches = bool((self._sizes[:, WEB] > 1).any())
        self.record = self.arena.records(records.Batch, 1)
        self._write_requests(requests)
        self.record["runs"] = self.arena.view(self._runs)
        self._write_webs(dynamics)
        self._write_states(dynamics, starts, requests)
        self._make_room(room)
        if any(request.at_loss or request.at_visit for request in requests):
            self._listen(requests)

    def _write_requests(self, requests: Sequence[Request]) -> None:
        runs = self.arena.records(records.Run, len(requests))
        for name in ("rtol", "max_steps"):
            runs[name] = [getattr(request.settings, name) for request in requests]
        runs[["t_end", "floor", "rarest", "window", "watched_from", "t"]] = [
            (r.t_last, r.floor, r.settings.log_threshold, r.window_start, r.watched_from, r.t_start) for r in requests
        ]
        runs[["may_be_explicit", "may_be_stiff"]] = [
            (r.settings.solver != "stiff", r.settings.solver != "explicit") for r in requests
        ]
        # A loss is not final if individuals are added later, or live on in another patch.
        species = self._sizes[self._firsts, SPECIES]
        runs["restocks"] = restocks = [r.restocks(n) for r, n in zip(requests, species, strict=True)]
        runs["stop_at_loss"] = [
            r.stop_at_loss and not (self._has_patches or adds) for r, adds in zip(requests, restocks, strict=True)
        ]
        for name, kind in (("times", np.dtype(float)), ("jumps", records.Jump.dtype)):
            arrays = [getattr(request, name) for request in requests]
            views = {id(array): array for array in arrays}
            views = {key: self.arena.view(np.ascontiguousarray(array, kind)) for key, array in views.items()}
            runs[name] = [views[id(array)] for array in arrays]
        if self._kernel.system.noises:
            runs[["noise_step", "noise_end", "noise_key", "halvings"]] = [
                (r.settings.step_of_noise, r.settings.t_end, r.noise_key, r.settings.halvings) for r in requests
            ]
            runs["kicks"] = runs["t"] // runs["noise_step"]
        runs["single"] = [request.settings.is_single and self._kernel.may_be_single for request in requests]
        self._runs = runs.repeat(self._copies) if self._is_joined else runs

    def _write_webs(self, dynamics: Sequence[Dynamics]) -> None:
        kernel, arena = self._kernel, self.arena
        elements = arena.records(records.Elements, *self._sizes.shape)
        values = [kernel.constants(one.setting) for one in dynamics]
        for d, domain in enumerate(kernel.domains):
            sizes, ends = self._sizes[:, d], kernel.ends.get(domain, [])
            table = np.empty((sizes.sum(), len(ends)), np.int64)
            for column, end in enumerate(ends):
                table[:, column] = np.concatenate([one.setting.own_index(end) for one in dynamics])
            elements["ends"][:, d] = arena.grids(table, sizes, len(ends))
            if self._has_patches:
                homes = np.concatenate([one.setting.index(whole(domain)) for one in dynamics])
                elements["homes"][:, d] = arena.views(homes, sizes)
            if d == LINK:
                links, stops = table.tobytes(), (sizes.cumsum() * table.itemsize * len(ends)).tolist()
                webs = [links[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
            wanted = [i for i, expr in enumerate(kernel.constants.roots) if expr.per == domain]
            constants = np.empty((sizes.sum(), len(wanted)))
            for own, found in zip(parts(constants, np.add.reduceat(sizes, self._firsts)), values, strict=True):
                for column, i in enumerate(wanted):
                    own[:, column] = found[i]
            if self._runs["single"].any():
                size = np.abs(constants).ravel()
                (extreme,) = np.nonzero(~((size < SINGLE_RANGE) & ((size > 1 / SINGLE_RANGE) | (size == 0))))
                self._runs["single"][(sizes.cumsum() * len(wanted)).searchsorted(extreme, "right")] = False
            elements["constants"][:, d] = arena.grids(constants, sizes, len(wanted))
        self._runs["domains"] = arena.views(elements, np.full(len(self._runs), len(kernel.domains)))
        supplies = [kernel.supplies(one.setting) for one in dynamics]
        if any(map(len, supplies)):
            if self._is_joined:
                supplies = [kernel.supplies(own) for one in dynamics for own in one.setting.each()]
            self._runs["supplies"] = arena.grids(np.concatenate(supplies), np.array(list(map(len, supplies))), 2)
            species = self._sizes[:, SPECIES]
            self._runs["units"] = arena.views(
                np.concatenate(list(map(kernel.supplies.units, supplies, species))), species
            )
            for room in ("is_supplied", "leaders"):
                self._runs[room] = arena.views(np.zeros(species.sum(), np.int64), species)
        if not (self._has_patches or kernel.has_matrices):  # matrices fill whole vectors without company
            counts = Counter(webs)
            self._runs["shares_web"] = [counts[web] > WIDTH // 2 for web in webs]
        self.record["order"] = arena.view(np.array(sorted(range(len(webs)), key=webs.__getitem__), np.int64))

    def _write_states(
        self, dynamics: Sequence[Dynamics], starts: Sequence[np.ndarray], requests: Sequence[Request]
    ) -> None:
        arena, runs, species = self.arena, self._runs, self._sizes[:, SPECIES]
        domains = [state.per for state in self._kernel.system.states]
        lengths = self._lengths = self._sizes[:, list(map(self._kernel.domains.index, domains))].sum(axis=1)
        for request, start in zip(requests, starts, strict=True):
            entries, lowest = request.jumps["entry"], records.VISIT if request.at_visit else 0
            if len(entries) and (self._is_joined or not lowest <= entries.min() <= entries.max() < len(start)):
                raise IndexError("A jump names an entry that the state does not have.")
        each = [(one, start, r.settings.rtol) for one, start, r in zip(dynamics, starts, requests, strict=True)]
        self._ceiling = np.concatenate([one.setting.by_run(ceilings(one, y, rtol), domains) for one, y, rtol in each])
        start = np.concatenate([one.setting.by_run(start, domains) for one, start, _ in each])
        self._state = to_solver(start, self._ceiling).clip(GONE, -GONE)
        self._extinction_time = np.full(species.sum(), np.nan)
        self._trajectory = np.zeros(runs["times"]["length"] @ lengths)
        self._ranges = np.full((2, STRETCHES * species.sum()), [[np.inf], [-np.inf]])
        outputs = np.array([len(self._kernel.outputs) * request.averages for request in requests]).repeat(self._copies)
        outputs *= 1 + (self._sizes[:, WEB] > 1)
        self._moments = arena.records(records.Moments, outputs @ species)
        self._moments["lowest"], self._moments["highest"] = np.inf, -np.inf
        runs["ceiling"], runs["state"] = arena.views(self._ceiling, lengths), arena.views(self._state, lengths)
        runs["extinction_time"] = arena.views(self._extinction_time, species)
        runs["trajectory"] = arena.grids(self._trajectory, runs["times"]["length"], lengths)
        runs["lowest"], runs["highest"] = (arena.grids(bound, STRETCHES, species) for bound in self._ranges)
        runs["moments"] = arena.grids(self._moments, outputs, species)
        runs["tested"] = arena.grids(np.zeros(2 * lengths.sum()), 2, lengths)

    def _make_room(self, room: int) -> None:
        arena, tables, sizes = self.arena, self._kernel.tables, self._sizes.max(axis=0)
        plan, linear = self._kernel.plan(arena), arena.records(records.Linear, 1)
        works, lanes = arena.records(records.Work, min(2 * WIDTH, len(self._runs))), self.record["lanes"]
        works["number"], works["plan"], works["linear"] = range(len(works)), arena.address(plan), arena.address(linear)
        single = bool(self._runs["single"].any())

        def function(form: Form) -> int:
            return self._kernel.function(arena, form._replace(patches=self._has_patches))

        plan["rates"], plan["slopes"] = function(Form("rates")), function(Form("slopes"))
        plan["single_rates"] = function(Form("rates", single=True)) if single else 0
        plan["observe"] = function(Form("observe")) if len(self._moments) else 0
        plan["amplitudes"] = function(Form("amplitudes")) if self._kernel.system.noises else 0
        self._make_lanes(single)
        for frames, width in ((works["frame"], self._kernel.width), (lanes["frame"], WIDTH)):
            frames["width"] = width
            for name, kind, like in (("tables", records.Table, "domains"), ("matrices", records.Matrix, "weights")):
                counts = np.full(len(frames), len(tables[like]))
                frames[name] = arena.views(arena.records(kind, counts.sum()), counts)
        self.record["works"] = arena.view(works)

        places = 2 * sizes + 8 * WIDTH
        floats = room * int(2 * places @ tables["domains"]["slots"] + 24 * places[tables["results"]["domain"]].sum())
        floats += room * int(WIDTH * places[tables["weights"]["domain"]].sum())
        ints = room * int(16 * places.sum() + 5 * places[tables["blocks"]["over"]].sum() + floats // 8)
        arena.fill_pools(works["pool"], floats, ints)
        side = min(self._lengths.max(), MOST_DENSE) + WIDTH
        height = 4 * side + int(sizes[tables["rows"]["domain"][len(self._kernel.states) :]].sum())
        arena.fill_pools(linear["pool"], room * (side * height + 2 * ints), room * (4 * side + ints))
        together, small = WIDTH * bool(self._runs["shares_web"].any()), room * LANE_ENTRIES
        arena.fill_pools(lanes["pool"], together * floats + WIDTH * small, together * ints + 2 * small)
        linear["eigenvalues"] = arena.callback(partial(find_fastest_growing, weakref.proxy(arena), linear[0]))
        if self._lengths.max() > MOST_DENSE:
            linear["sparse"] = arena.callback(SparseAlgebra(weakref.proxy(arena), linear))

    def _make_lanes(self, single: bool) -> None:
        """Many batches never use the lanes, or not with each method, so their functions are compiled on demand."""
        arena, kernel, lanes = weakref.proxy(self.arena), self._kernel, self.record["lanes"]
        rates, slopes = np.zeros(len(METHODS), np.int64), np.zeros(1, np.int64)

        def load(method: int) -> None:
            rates[method] = kernel.function(arena, Form("rates", side_by_side=True, single=single and method != STIFF))
            if method == STIFF:
                slopes[0] = kernel.function(arena, Form("slopes", side_by_side=True))

        lanes["rates"], lanes["slopes"], lanes["load"] = arena.view(rates), arena.view(slopes), arena.callback(load)
        lanes["seats"] = arena.view(np.zeros(WIDTH, np.int64))
        lanes["domains"] = arena.view(arena.records(records.Elements, len(kernel.domains)))

    def _listen(self, requests: Sequence[Request]) -> None:
        times, outcomes = self._runs["t"], self._runs["outcome"]
        states, ceiling = parts(self._state, self._lengths), parts(self._ceiling, self._lengths)
        lost, has_open = parts(self._extinction_time, self._sizes[:, SPECIES]), (self._ceiling > 0).any()

        def tell(name: str, run: int) -> None:
            if (listener := getattr(requests[run], name)) is None:
                return
            t, before = float(times[run]), states[run].copy()
            before[np.abs(before) >= -GONE] *= np.inf
            before = from_solver(before, ceiling[run]) if has_open else before
            if listener(t, y := before.copy()):
                outcomes[run] = records.STOPPED
            for entry in (y != before).nonzero()[0].tolist():
                value = to_solver(y[entry], ceiling[run][entry]) if has_open else y[entry]
                states[run][entry] = min(max(float(value), GONE), -GONE)
                if entry < len(lost[run]):
                    lost[run][entry] = np.nan if y[entry] > ZERO else t

        self._runs["number"] = np.arange(len(requests))
        for name in ("at_loss", "at_visit"):
            self._runs[name] = self.arena.callback(partial(tell, name))

    def solutions(self) -> Solutions:
        for values in (self._state, self._trajectory, self._ranges):
            values[np.abs(values) >= -GONE] *= np.inf
        self._ranges[0, self._ranges[0] == np.inf] = -np.inf
        return Solutions(
            runs=self._runs,
            outputs=self._kernel.outputs,
            patches=self._sizes[:, WEB],
            species=self._sizes[:, SPECIES],
            lengths=self._lengths,
            final=from_solver(self._state, self._ceiling),
            ceiling=self._ceiling,
            extinction_time=self._extinction_time,
            trajectory=self._trajectory,
            ranges=self._ranges,
            moments=self._moments,
        )
