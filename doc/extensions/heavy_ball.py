from sklearn_earlystop import IterativeRegressor, Recursion


class HeavyBall(Recursion):
    linear = True  # so the derivative is the step itself

    def __init__(self, step_size, beta):
        super().__init__(step_size)
        self.beta = beta

    def step(self, t, coef, gradient, memory):
        velocity = self.step_size * gradient
        if memory:
            velocity += self.beta * memory[0]
        return coef + velocity, (velocity,)


class HeavyBallRegressor(IterativeRegressor):
    def __init__(self, beta=0.5, *, max_iter=2000, risk_method="auto"):
        super().__init__(max_iter=max_iter, risk_method=risk_method)
        self.beta = beta

    def make_recursion(self, problem):
        return HeavyBall(problem.step_size, self.beta)
