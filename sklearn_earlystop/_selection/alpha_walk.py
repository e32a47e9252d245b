"""The automatic grid: which alphas to try, given the risks seen so far."""

import math
from collections.abc import Generator

# Positions count half steps down from the largest alpha. A whole step divides alpha by
# 2.5, and the last position is about 1e-4 of the first.
_HALF_STEP, LAST_POSITION = math.sqrt(2.5), 20
# The first steps admit a feature or two, whose risk says little of what follows.
_MIN_POSITION = 5
# The walk ends after this many half steps without such a relative gain ...
_PATIENCE, _GAIN = 4, 0.002
# ... or at a loss of this many standard errors.
_TURN = 0.5


def alpha_at(largest: float, position: int) -> float:
    """Return the alpha at a position."""
    return largest * _HALF_STEP**-position


def _about_to_turn(risks: dict[int, float], position: int) -> bool:
    """Tell whether the gains shrink so fast that a whole step would overshoot."""
    first, second, third = (risks.get(position - back, math.nan) for back in (4, 2, 0))
    return first - second > 3 * (second - third) and second - third > _GAIN * third


def walk() -> Generator[list[int], tuple[float, float], None]:
    """Walk alpha downwards until the risk has turned up, then try beside the best.

    Each item lists the position to evaluate, then those likely to follow, which idle
    workers may start on. Send back the first one's risk and standard error, or NaN.
    """
    risks: dict[int, float] = {}
    position = last_gain = 0
    while True:
        risk, error = yield list(range(position, LAST_POSITION + 1, 2))
        best = min(risks.values(), default=math.inf)
        risks[position] = math.inf if math.isnan(risk) else risk
        if risk < (1 - _GAIN) * best:
            last_gain = position
        turned = position - last_gain >= _PATIENCE or risk > best + _TURN * error
        if position == LAST_POSITION or (turned and position > _MIN_POSITION):
            break
        # Small alphas cost the most, so the walk avoids going far past the minimum.
        short = position % 2 or _about_to_turn(risks, position)
        position += 1 if short else 2

    centre = min(risks, key=risks.__getitem__)
    beside = [x for x in (centre - 1, centre + 1) if 0 < x < position and x not in risks]
    for index in range(len(beside)):
        yield beside[index:]
