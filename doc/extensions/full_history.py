from sklearn_earlystop import IterativeRegressor, Recursion
from sklearn_earlystop.penalties import L1


class Averaging(Recursion):
    """Threshold a weighted mean of every gradient step so far."""

    def __init__(self, step_size, alpha):
        super().__init__(step_size)
        self.penalty = L1(alpha)

    def mix(self, coef, gradient, memory):
        history = (*memory, coef + self.step_size * gradient)
        weights = [1 / age**3 for age in range(len(history), 0, -1)]
        total = sum(w * point for w, point in zip(weights, history, strict=True))
        return total / sum(weights), history

    def step(self, t, coef, gradient, memory):
        mean, history = self.mix(coef, gradient, memory)
        return self.penalty.prox(mean, self.step_size), history

    def jvp(self, t, point, tangent):
        mean, _ = self.mix(*point)
        change, history = self.mix(*tangent)  # mix is linear
        return self.penalty.prox_jvp(mean[0], self.step_size, change), history


class AveragingRegressor(IterativeRegressor):
    def __init__(self, alpha=0.05, *, max_iter=2000, risk_method="auto"):
        super().__init__(max_iter=max_iter, risk_method=risk_method)
        self.alpha = alpha

    def make_recursion(self, problem):
        return Averaging(problem.step_size, self.alpha)
