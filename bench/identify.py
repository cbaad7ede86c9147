"""The paper's Adam through the fastest differentiable peer, against our default fit.

Both get one core and the paper's ten quadratic units. Adam stops as soon as its holdout error is
the paper's 8.74e-5, which favours it; it restarts after every 2,000 steps. Only time inside the
peer is counted for it, while ours is the whole of a fit, with its intervals and files.
"""

import argparse
import os
import tempfile
import time

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from differentiable import Moreau
from problems import Problems
from program import (
    Array,
    Content,
    data,
    fleetfit,
    hardware,
    load,
    read,
    require,
    save,
    select,
    table,
)

GOAL, RATE, STEPS, COPIES = 8.74e-5, 0.01, 2000, 100
NAMES = ("discharge_cost", "discharge_curvature", "efficiency", "energy_min", "energy_max")
LOW, HIGH = np.array([0, 0, 0.8, -1, 0.25]), np.array([20, 20, 1, -0.25, 1])
SCALE = np.array([10, 10, 0.25, 0.5, 0.5])


class Agent:
    """A unit's windows in Moreau. The peer's values are linear in θ and 1/η, so their slopes are
    found once. As in the paper, the rating is known."""

    def __init__(self, price: Array, seen: Array, method: str) -> None:
        self.price, self.seen, self.seconds = price, seen, 0.0
        self.staged, middle = method == "ipm", self.features((LOW + HIGH) / 2)
        self.batch = Moreau(self.problems(middle).pose(0, self.staged), len(price), method, 1e-6)
        self.middle, self.base = middle, self.values(middle)
        moved = [self.values(middle + step) for step in np.eye(len(middle))]
        self.slopes = [np.array([m[k] - base for m in moved]) for k, base in enumerate(self.base)]

    @staticmethod
    def features(theta: Array) -> Array:
        return np.append(theta, 1 / theta[2])

    def problems(self, features: Array) -> Problems:
        truth = {name: np.array([value]) for name, value in zip(NAMES, features, strict=False)}
        return Problems(1.0, np.zeros_like(self.price[:1]), {**truth, "power_max": np.array([0.5])})

    def values(self, features: Array) -> tuple[Array, ...]:
        qp = self.problems(features).pose(0, self.staged)
        qp.rows[:, 1 :: 2 + self.staged] *= features[2] * features[5]
        return self.batch.values(qp)

    def evaluate(self, theta: Array) -> tuple[float, Array]:
        change = self.features(theta) - self.middle
        bend, rows, slope, limits = (
            b + change @ s for b, s in zip(self.base, self.slopes, strict=True)
        )
        count, width = len(self.price), 2 + self.staged
        slopes = slope + np.kron(self.price, [1, -1, 0][:width])
        began = time.perf_counter()
        self.batch.solver.setup(bend, rows)
        x = np.array(self.batch.solver.solve(slopes, np.tile(limits, (count, 1))).x)
        error = np.zeros((*self.price.shape, width))
        error[..., :2] = x.reshape(error.shape)[..., :2] - self.seen
        found = self.batch.solver.backward(2 * error.reshape(count, -1) / self.price.size)
        self.seconds += time.perf_counter() - began
        parts = zip(self.slopes, ("dP_values", "dA_values", "dq", "db"), strict=True)
        gradient = np.sum(
            [s @ np.reshape(found[key], (count, -1)).sum(0) for s, key in parts], axis=0
        )
        gradient[2] -= gradient[5] / theta[2] ** 2
        return float(np.sum(error**2) / self.price.size), gradient[:5]


def adam(unit: Content, method: str, patience: float) -> tuple[float, int, float]:
    """Seconds in the peer, steps, and the least holdout error."""
    seen, held = (
        np.stack([unit["window/charge"], unit["window/discharge"]], 2),
        unit["window/holdout"] != 0,
    )
    train, test = (Agent(unit["window/price"][rows], seen[rows], method) for rows in (~held, held))
    random, least, step = np.random.default_rng(0), np.inf, 0
    while train.seconds < patience and least > GOAL:
        if step % STEPS == 0:
            theta, mean, square = random.uniform(LOW, HIGH), np.zeros(5), np.zeros(5)
        slope, age = np.nan_to_num(train.evaluate(theta)[1]) * SCALE, step % STEPS + 1
        mean, square = 0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope**2
        move = mean / (1 - 0.9**age) / (np.sqrt(square / (1 - 0.999**age)) + 1e-8)
        theta = np.clip(
            theta - RATE * SCALE * move, [0, 0.01, 0.5, -9, 0.01], [99, 99, 1, -0.01, 9]
        )
        step += 1
        if step % 10 == 0:
            least = min(least, test.evaluate(theta)[0])
    return train.seconds, step, least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=["active_set", "ipm"], default="active_set")
    parser.add_argument("--patience", type=float, default=20, help="seconds of Adam for a unit")
    options = parser.parse_args()
    fleet = load(data("paper-quadratic"))
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        copies = select(fleet, list(range(10)) * COPIES, slice(None))
        copies["unit/name"] = [f"copy-{i}" for i in range(10 * COPIES)]
        line = f"fit {save('fleet.h5', copies)} -o model.h5 --model quadratic"
        ours = min(fleetfit(line).seconds for _ in range(3)) / (10 * COPIES)
        require(read("model.h5", "metric/holdout_mse").mean() <= GOAL, "our fit missed the goal")
    runs = [
        adam(select(fleet, [u], slice(None)), options.method, options.patience) for u in range(10)
    ]
    table(hardware(), ["seconds in the peer", "steps", "least holdout MSE"], runs)
    theirs, reached = np.mean([run[0] for run in runs]), sum(run[2] <= GOAL for run in runs)
    print(f"\nAdam: {theirs:.2f} s a unit, {reached} of 10 reaching the goal in time.")
    print(f"fleetfit: {1e3 * ours:.2f} ms a unit, which is {theirs / ours:,.0f} times faster.")


if __name__ == "__main__":
    main()
