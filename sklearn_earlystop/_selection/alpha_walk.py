"""The automatic grid: which alphas to try, given the risks seen so far."""

import math
from collections.abc import Generator

import numpy as np

# Each step divides alpha by this; the last is about 1e-4 of the first.
RATIO, N_STEPS = 2.5, 10
# A smaller gain is no gain, and a larger loss is a turn for good.
_GAIN, _TURN = 0.002, 0.03
_PATIENCE = 2


def alpha_at(largest: float, position: float) -> float:
    """Return the alpha that lies `position` steps below the largest."""
    return largest * RATIO**-position


def walk() -> Generator[list[float], float, None]:
    """Walk alpha downwards until the risk has turned up, then refine around the best.

    Each item lists the position to evaluate, then those likely to follow, which idle
    workers may start on. Send back the risk of the first: NaN if it failed.
    """
    risks: list[float] = []
    stalled = 0
    for step in range(N_STEPS + 1):
        risk = yield [float(later) for later in range(step, N_STEPS + 1)]
        risk = math.inf if math.isnan(risk) else risk
        best = min(risks, default=math.inf)
        risks.append(risk)
        # The first steps admit a feature or two, whose risk says little of what follows.
        if step > 2:
            stalled = 0 if risk < (1 - _GAIN) * best else stalled + 1
            if stalled >= _PATIENCE or risk > (1 + _TURN) * best:
                break

    centre = int(np.argmin(risks))
    between = [x for x in (centre - 0.5, centre + 0.5) if 0 < x < len(risks) - 1]
    for index in range(len(between)):
        yield between[index:]
