import numpy as np

from sklearn_earlystop.penalties import Penalty


class Box(Penalty):
    """The lasso, with every coefficient at most `bound` in size."""

    def __init__(self, bound=1.0, *, alpha="auto"):
        self.bound = bound
        self.alpha = alpha

    def prox(self, points, step_size):
        sizes = np.abs(points) - step_size * self.alpha
        return np.sign(points) * np.clip(sizes, 0, self.bound)

    def prox_jvp(self, point, step_size, directions):
        sizes = np.abs(point) - step_size * self.alpha
        return directions * ((sizes > 0) & (sizes < self.bound))
