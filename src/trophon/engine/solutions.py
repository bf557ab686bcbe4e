"""What the compiled integrator leaves of a batch: as arrays for all its runs, or as a `Solution` for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trophon.engine.coordinates import from_solver
from trophon.engine.settings import STRETCHES, Solution
from trophon.engine.solver import records

FAILURES = {
    records.TOO_MANY_STEPS: "step budget used up: raise run.max_steps, or shorten run.t_end",
    records.STEP_TOO_SMALL: "step size fell to zero: a density grows without bound, or a rate is undefined",
    records.OVERFLOW: "overflow: a density grows without bound",
    records.NOT_A_NUMBER: "a rate is not a number: look for a division by zero in the equations",
}


@dataclass
class Solutions:
    """Each array holds the runs' parts one after another."""

    runs: np.ndarray  # of `Run`
    outputs: Sequence[str]
    patches: np.ndarray  # how many each run has
    species: np.ndarray
    lengths: np.ndarray  # of each run's state
    final: np.ndarray
    ceiling: np.ndarray
    extinction_time: np.ndarray
    trajectory: np.ndarray
    ranges: np.ndarray  # lowest and highest, of each run's stretches and species
    moments: np.ndarray

    @property
    def failures(self) -> list[str | None]:
        return list(map(FAILURES.get, self.runs["outcome"].tolist()))

    @property
    def failed(self) -> np.ndarray:
        return np.isin(self.runs["outcome"], list(FAILURES))

    @property
    def stopped(self) -> np.ndarray:
        return self.runs["outcome"] == records.STOPPED  # type: ignore[no-any-return]

    def log_densities(self) -> np.ndarray:
        return self.final[self._of_species(self.lengths)]  # type: ignore[no-any-return]

    def envelope(self) -> np.ndarray:
        """As a `Solution`'s, for all species. It means nothing for those of a run that ended early."""
        steps = np.arange(STRETCHES)[:, None] * np.repeat(self.species, self.species)
        return self.ranges.take(self._of_species(STRETCHES * self.species) + steps, axis=1).swapaxes(0, 1)

    def _of_species(self, lengths: np.ndarray) -> np.ndarray:
        """The first places, one for each species, in parts of these lengths."""
        others = lengths - self.species
        return np.arange(self.species.sum()) + np.repeat(others.cumsum() - others, self.species)

    def __iter__(self) -> Iterator[Solution]:
        runs, species, outputs = self.runs, self.species, self.outputs
        each_run = zip(
            runs[["t", "watched_from", "t_end", "steps", "stiff_steps", "outcome", "recorded", "observed"]].tolist(),
            self.patches.tolist(),
            parts(self.final, self.lengths),
            parts(self.ceiling, self.lengths),
            parts(self.extinction_time, species),
            parts(self.trajectory, runs["times"]["length"] * self.lengths),
            parts(self.ranges.T.copy(), STRETCHES * species),
            parts(self.moments.view(float).copy(), 4 * runs["moments"]["length"] * species),
            strict=True,
        )
        for numbers, patches, y, ceiling, lost, rows, envelope, moments in each_run:
            t, first, t_end, steps, stiff, outcome, recorded, observed = numbers
            solution = Solution(y, lost, t, steps, stiff, FAILURES.get(outcome), outcome == records.STOPPED)
            solution.trajectory = rows.reshape(-1, len(y))[:recorded]
            if recorded and ceiling.any():
                solution.trajectory = from_solver(solution.trajectory, ceiling)
            solution.envelope = envelope.reshape(STRETCHES, -1, 2).transpose(0, 2, 1)
            solution.envelope[int(STRETCHES * (t - first) / (t_end - first)) + 1 :] = np.nan
            if observed:
                solution.observed = observed
                each = moments.reshape(-1, len(lost), 4).transpose(0, 2, 1)
                each[:, 1] /= observed  # from squares to a variance
                solution.moments = dict(zip(outputs, each, strict=False))
                solution.in_all = dict(zip(outputs, each[len(outputs) :, :, : len(lost) // patches], strict=False))
            yield solution


def parts(array: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    if len(lengths) == 1:
        return [array]
    ends = lengths.cumsum().tolist()
    return [array[start:end] for start, end in zip([0, *ends], ends, strict=False)]
