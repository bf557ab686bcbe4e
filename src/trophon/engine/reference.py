"""The reference solver: SciPy's DOP853 on the NumPy twin. It forgets nothing, and has no stiff steps."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import DOP853, trapezoid
from scipy.optimize import brentq

from trophon.engine.coordinates import Coordinates, ceilings, from_solver, to_solver
from trophon.engine.pruning import Pruning
from trophon.engine.settings import STRETCHES, Request, Solution
from trophon.engine.supplies import Supplies, supplied
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.elementary import sin
from trophon.equations.evaluate import Program

SAMPLES = 4001  # of the window, for averages
LOOKS = 16  # in each step, for a dip below the threshold
EACH_STRETCH = 250  # samples, for the envelope
Path = Callable[[float], np.ndarray]


class _Failed(Exception):
    pass


class _Twin:
    def __init__(self, dynamics: Dynamics, start: np.ndarray, request: Request) -> None:
        self.dynamics, self.request, self.ceiling = dynamics, request, ceilings(dynamics, start, request.settings.rtol)
        coordinates = Coordinates(dynamics.system)
        quarters = [sin(2 * angle) for angle in coordinates.angles if coordinates.switches]  # a crest may hide a pulse
        self.rates, self.switches = Program(coordinates.rates), Program([*coordinates.switches, *quarters])
        self.angles = Program(coordinates.angles)
        self.y, self.t, self.steps = to_solver(start, self.ceiling), request.t_start, 0
        self.jumps, self.has_removed, self.stopped = request.jumps, False, False
        self.supplies, n = (supplies := Supplies(dynamics.system))(dynamics.setting), dynamics.web.n_species
        self.is_alone = supplies.units(self.supplies, n) < 0 if len(self.supplies) else np.ones(n, bool)
        self.extinction_time = np.full(dynamics.web.n_species, np.nan)
        # A species comes back with the traits that it left with. If none can, holding them is a shortcut to check.
        self.owners = np.full(dynamics.size, -1)
        if request.restocks(n) and not Pruning(dynamics.system, [*dynamics.system.outputs.values()]).dead_are_read:
            for state in dynamics.system.states[1:]:
                if state.per != WEB:
                    owners = dynamics.setting.index(state.within) if state.within else np.arange(n)
                    self.owners[dynamics.slices[state.name]] = owners

    def pieces(self) -> Iterator[tuple[float, float, Path]]:
        """From, to, and the path between."""
        self._remove(-1e-14 if self.request.floor > -np.inf else 0)
        self._jump()
        while not self._stops() and self.t < (t_end := self.request.t_last):
            yield from self._until_something_happens(self.jumps["time"].min(initial=t_end))
            if self.request.floor > -np.inf:
                self._remove(1e-9)
            self._jump()
        yield self.t, self.t, lambda _: self.y

    def _stops(self) -> bool:
        if self.has_removed and self.request.at_loss:
            self.stopped = self.request.at_loss(self.t, from_solver(self.y, self.ceiling))
        self.has_removed = False
        return self.stopped

    def _jump(self) -> None:
        if not (due := np.count_nonzero(self.jumps["time"] <= self.t)):
            return
        dynamics, y = self.dynamics, from_solver(self.y, self.ceiling)
        x, entries = dynamics.values(y), self.jumps["entry"][:due]
        for _, entry, factor, addend in self.jumps[:due].tolist():
            x[entry] = factor * x[entry] + addend
        x[: len(self.extinction_time)] = x[: len(self.extinction_time)].clip(0)
        self.y[entries], self.jumps = to_solver(dynamics.start(x), self.ceiling)[entries], self.jumps[due:]
        self.extinction_time[self._gaps(self.y) > 0] = np.nan
        self._remove(0)

    def _until_something_happens(self, stop: float) -> Iterator[tuple[float, float, Path]]:
        settings, moves, base = self.request.settings, np.isfinite(self.y), self.y.copy()
        moves &= (self.owners < 0) | moves[self.owners]

        def whole(moving: np.ndarray) -> np.ndarray:
            y = base.copy()
            y[moves] = moving
            return y

        def rates(_: float, moving: np.ndarray) -> np.ndarray:
            return self._evaluate(self.rates, whole(moving), self.dynamics.system.states)[moves]

        if not np.isfinite(rates(0, base[moves])).all():
            raise _Failed("a rate is not a number")
        atol = np.where(self.ceiling > 0, max(1e-6 * settings.rtol, 1e-14), settings.rtol)
        atol = (atol * np.where(self.ceiling < 0, -self.ceiling, 1))[moves]
        solver = DOP853(rates, self.t, base[moves], stop, rtol=settings.rtol, atol=atol)
        while solver.status == "running":
            if self.angles.roots:
                near = (whole(solver.y + nudge * solver.f) for nudge in (0, 1e-6))
                turn = np.subtract(*(self._evaluate(self.angles, y, self.angles.roots) for y in near))
                solver.max_step = 1.5e-6 / np.nan_to_num(np.abs(turn)).max(initial=1e-300)  # under a quarter period
            if message := solver.step():
                raise _Failed(f"SciPy: {message}")
            dense, start, self.steps = solver.dense_output(), self.t, self.steps + 1
            path: Path = lambda t, dense=dense: whole(dense(t))  # type: ignore[misc]  # noqa: E731
            self.t = self._first_sign_change(path, start, solver.t)
            self.y = path(self.t)
            self.extinction_time[self._gaps(self.y) > 1e-9] = np.nan
            yield start, self.t, path
            if self.t < solver.t:
                return

    def _first_sign_change(self, path: Path, start: float, end: float) -> float:
        present = np.isnan(self.extinction_time) & (self.request.floor > -np.inf)

        def signs(t: float) -> np.ndarray:
            y = path(t)
            return np.concatenate([self._gaps(y)[present], self._evaluate(self.switches, y, self.switches.roots)])

        within = np.linspace(start, end, LOOKS + 1)[1:] if present.any() else ()
        end = next((t for t in within if self._gaps(path(t))[present].min() < 0), end)
        whole = end
        for i in np.flatnonzero(signs(start) * signs(end) < 0):
            if signs(start)[i] * signs(end)[i] < 0:
                root = brentq(lambda t: signs(t)[i], start, end, xtol=1e-300, rtol=1e-15, disp=False)  # noqa: B023
                end = min(end, root * (1 + 1e-14)) if i < present.sum() or root - start > 1e-10 * end else end
        # What changed sign twice in the whole step may have done so once in this part.
        return self._first_sign_change(path, start, end) if end < whole * (1 - 1e-9) else end

    def _gaps(self, y: np.ndarray) -> np.ndarray:
        """How far each log density is above the floor."""
        n = len(self.extinction_time)
        return from_solver(y[:n], self.ceiling[:n]).clip(-1e289) - max(self.request.floor, -1e289)

    def _remove(self, margin: float) -> None:
        lost = np.flatnonzero((self._gaps(self.y) <= margin) & np.isnan(self.extinction_time))
        alone = lost[self.is_alone[lost]]
        self.y[alone] = np.where((self.ceiling[alone] > 0) & np.isfinite(self.y[alone]), 0, -np.inf)
        self.extinction_time[lost] = self.t
        self.has_removed |= len(lost) > 0
        if len(lost) and len(self.supplies):
            y = self.y[: len(self.extinction_time)]
            y[~supplied(self.supplies, self._gaps(self.y) > margin, np.isinf(y)) & np.isfinite(y)] = 0

    def _evaluate(self, program: Program, y: np.ndarray, like: list) -> np.ndarray:
        setting = self.dynamics.setting
        found = program(setting, self.dynamics.split(y))
        return np.concatenate(
            [[], *(setting.spread(v, e.per, root.per) for v, e, root in zip(found, like, program.roots, strict=True))]
        )


def solve_with_scipy(dynamics: Dynamics, start: np.ndarray, request: Request) -> Solution:
    species, t_end, twin = dynamics.web.n_species, request.t_last, _Twin(dynamics, start, request)
    grid = np.linspace(request.watched_from, t_end, STRETCHES * EACH_STRETCH + 1)
    opening = max(request.window_start, request.t_start)
    window = np.linspace(opening, t_end, SAMPLES) if opening < t_end else np.empty(0)
    wanted = np.concatenate([grid, request.times, window])
    found, failure = np.full((len(wanted), len(start)), np.nan), None
    try:
        with np.errstate(all="ignore"):
            for first, last, path in twin.pieces():
                for row in np.flatnonzero((wanted >= first) & (wanted <= last)):
                    found[row] = path(wanted[row])
    except _Failed as error:
        failure = str(error)

    solution = Solution(from_solver(twin.y, twin.ceiling), twin.extinction_time, twin.t, twin.steps, failure=failure)
    solution.stopped = twin.stopped
    on_grid, recorded, in_window = np.split(
        from_solver(found, twin.ceiling), np.cumsum([len(grid), len(request.times)])
    )
    stretches = sliding_window_view(on_grid[:, :species], EACH_STRETCH + 1, axis=0)[::EACH_STRETCH]
    solution.envelope = np.stack([np.fmin.reduce(stretches, axis=2), np.fmax.reduce(stretches, axis=2)], axis=1)
    solution.trajectory = recorded[~np.isnan(recorded[:, 0])]
    if opening < twin.t and not failure:
        solution.observed, is_before = twin.t - opening, window < twin.t
        times = np.append(window[is_before], twin.t)
        samples = [dynamics.outputs(row) for row in (*in_window[is_before], solution.final)]
        for name, output in dynamics.system.outputs.items():
            if output.per in (WEB, SPECIES):
                values = np.array([dynamics.setting.spread(sample[name], SPECIES, output.per) for sample in samples])
                solution.moments[name] = _moments(values, times)
                if (patches := dynamics.setting.patches) > 1:
                    solution.in_all[name] = _moments(values.reshape(len(times), patches, -1).sum(axis=1), times)
    return solution


def _moments(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    mean = trapezoid(values, times, axis=0) / (length := times[-1] - times[0])
    variance = trapezoid((values - mean) ** 2, times, axis=0) / length
    return np.array([mean, variance, values.min(axis=0), values.max(axis=0)])
