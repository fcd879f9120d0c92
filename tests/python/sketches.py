"""Plugins in Python that do what some compiled ones do."""

import blockprox
import numpy as np


class Nmf(blockprox.Model):
    rank = 3

    def layout(self, shape):
        return [(shape[0], self.rank), (self.rank, shape[1])]

    def load(self, data):
        self.a = data

    def value(self, x):
        return np.sum((x[0] @ x[1] - self.a) ** 2) / 2

    def gradient(self, x, i):
        residual = x[0] @ x[1] - self.a
        return residual @ x[1].T if i == 0 else x[0].T @ residual

    def lipschitz(self, x, i):
        return np.linalg.norm(x[1] @ x[1].T if i == 0 else x[0].T @ x[0])


class Largest(blockprox.Prox):
    fraction = 0.5

    def apply(self, block, step):
        block.flat[np.argsort(-block, None, "stable")[int(self.fraction * block.size) :]] = 0
        return np.maximum(block, 0)

    def value(self, block):
        return 0 if block.min() >= 0 and np.count_nonzero(block) <= self.fraction * block.size else np.inf


class WholeNmf(Nmf):
    reconstructs = True

    def quadratic(self, x, i):
        return (None, x[1] @ x[1].T, self.a @ x[1].T) if i == 0 else (x[0].T @ x[0], None, x[0].T @ self.a)


class Beta(blockprox.Loss):
    positive = True

    def __init__(self, beta=1.5):
        self.b = beta

    def value(self, a, y):
        return (a**self.b + (self.b - 1) * y**self.b - self.b * a * y ** (self.b - 1)) / (
            self.b * (self.b - 1)
        )

    def slope(self, a, y):
        return y ** (self.b - 2) * (y - a)

    def curvature(self, a, y):
        return y ** (self.b - 2)


class Cauchy(blockprox.Loss):
    def value(self, a, y):
        return np.log1p((y - a) ** 2) / 2

    def slope(self, a, y):
        return (y - a) / (1 + (y - a) ** 2)


class Smooth(blockprox.Term):
    """The graph term of a path."""

    weight = 0.1

    def value(self, block):
        return self.weight / 2 * np.sum(np.diff(block, axis=0) ** 2)

    def gradient(self, block):
        return -self.weight * np.diff(np.diff(block, axis=0), axis=0, prepend=0, append=0)


class BoundedSmooth(Smooth):
    def lipschitz(self, block):
        return 4 * self.weight


class Uniform(blockprox.Start):
    def fill(self, problem, rng):
        return [problem.prox(i, rng.random(shape), 0) for i, shape in enumerate(problem.shapes)]


class Palm:
    gamma = 1.5
    monotone = True

    def step(self, problem, x):
        for i in problem.free_blocks:
            x[i] = problem.prox_gradient_step(x, i, self.gamma)
