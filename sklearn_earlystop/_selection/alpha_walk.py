"""The automatic grid: which alphas to try, given the risks seen so far."""

import math
from collections.abc import Generator

# Positions count half steps down from the largest alpha. A whole step divides alpha by
# 2.5, and the last position is about 1e-4 of the first.
_HALF_STEP, LAST_POSITION = math.sqrt(2.5), 20
# The first steps admit a few features, whose risk says little of what follows. With
# collinear columns it can stay level for longer still before it falls.
_FIRST_TURN, _FIRST_PLATEAU = 6, 12
# A change in risk below this many standard errors is no change; above this many, a turn.
_FLAT, _TURN = 0.1, 0.5
# The walk also ends after this many half steps without a gain.
_PATIENCE = 4


def alpha_at(largest: float, position: int) -> float:
    """Return the alpha at a position."""
    return largest * _HALF_STEP**-position


def _about_to_turn(risks: dict[int, float], position: int, error: float) -> bool:
    """Tell whether large gains have shrunk so fast that a whole step would overshoot."""
    first, second, third = (risks.get(position - back, math.nan) for back in (4, 2, 0))
    return first - second > max(4 * (second - third), 8 * error) and second > third


def walk() -> Generator[list[int], tuple[float, float], None]:
    """Walk alpha downwards until the risk has turned up, then try beside the best.

    Each item lists the position to evaluate, then those likely to follow, which idle
    workers may start on. Send back the first one's risk and standard error, or NaN.
    """
    risks: dict[int, float] = {}
    position = last_gain = 0
    flat = 0.0
    while True:
        risk, error = yield list(range(position, LAST_POSITION + 1, 2))
        best = min(risks.values(), default=math.inf)
        risks[position] = math.inf if math.isnan(risk) else risk
        if risk < best:
            flat = _FLAT * error
        if risk < risks[last_gain] - flat:
            last_gain = position
        turned = position >= _FIRST_TURN and risk > best + _TURN * error
        level = position >= _FIRST_PLATEAU and position - last_gain >= _PATIENCE
        if turned or level or position == LAST_POSITION:
            break
        # Small alphas cost the most, so the walk avoids going far past the minimum.
        position += 1 if position % 2 or _about_to_turn(risks, position, error) else 2

    centre = min(risks, key=risks.__getitem__)
    beside = [x for x in (centre - 1, centre + 1) if 0 < x < position and x not in risks]
    if all(risks.get(x, math.inf) > risks[centre] + flat for x in (centre - 2, centre + 2)):
        for index in range(len(beside)):
            yield beside[index:]
