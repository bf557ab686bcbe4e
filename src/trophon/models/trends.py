"""Which densities were still on the move when a run ended, judged from their range in each eighth of it.

The constants were chosen against runs 100 times as long: benchmarks/unsettled.py counts the hits and false alarms.
"""

import numpy as np

FALLING, STEADY, RISING, RUNAWAY = -1, 0, 1, 2

# Paces are changes of log density in an eighth of the run.
ROUNDING = 1e-10
SLOW = 1 / 30  # a species whose last pace is this share of its range in the whole run has never been much faster
FALL, RISE = 0.003, 0.1  # the least paces that count in other species, which also creep along after slow ones
PLUNGE = 0.1
KEPT, HALF_KEPT = 0.8, 0.6  # of the pace before. A fall as 1 / t keeps 0.87, and an approach to equilibrium far less
HORIZON = 30  # quarters of the run, over which sinking troughs are carried forward
FAR = 30.0  # a fall by this much is a loss, however low the threshold
VAST = 1e6  # times both 1 and its early size: a density that still rises there, or has reached the square, has run away


def trends(envelope: np.ndarray, final: np.ndarray, log_threshold: float | np.ndarray) -> np.ndarray:
    """FALLING, STEADY, RISING or RUNAWAY for each species. They are judged one by one, so runs can be joined."""
    lows, highs = envelope[:, 0], envelope[:, 1]
    with np.errstate(invalid="ignore"):  # the absent are at -inf
        before, pace = highs[-2:] - lows[-2:]
        # A density that moves one way has ranges that only touch. Those of cycles and chaos overlap.
        slack = 0.05 * np.minimum(before, pace)
        down = np.vstack([highs[-2:] <= lows[-3:-1] + slack, final <= lows[-1] + slack])
        up = np.vstack([lows[-2:] >= highs[-3:-1] - slack, final >= highs[-1] - slack])
        goes_on = pace >= KEPT * before
        is_slow = pace > np.maximum(SLOW * (highs.max(axis=0) - lows.min(axis=0)), ROUNDING)
        rising = up.all(axis=0) & goes_on & (is_slow | (pace > RISE))
        falling = down.all(axis=0) & goes_on & (is_slow | (pace > FALL))
        # A quick fall to a new low need not have lasted as long, nor kept its pace as well.
        is_lowest = final < lows[1:-1].min(axis=0)
        falling |= down[1:].all(axis=0) & is_lowest & (pace > np.maximum(PLUNGE, HALF_KEPT * before))

        troughs = np.minimum(lows[2::2], lows[3::2])  # of the last three quarters
        earlier, later = troughs[:-1] - troughs[1:]
        room = np.minimum(troughs[-1] - log_threshold, FAR)
        sinking = (earlier > 0) & (later > HALF_KEPT * earlier) & (HORIZON * np.minimum(earlier, later) > room)
        dips = (room < 0) & (lows[-2:] > -np.inf).all(axis=0) & ~up[1:].all(axis=0)  # "at_end" lets a species do so
        runaway = final - lows[0].clip(0) > np.log(VAST) * (2 - rising)
    return np.select([runaway, falling | sinking | dips, rising], [RUNAWAY, FALLING, RISING], STEADY)
