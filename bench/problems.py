"""The storage problems that every solver gets, in the two forms that solvers like."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from program import DATA, Array, fleetfit, load

ACCURACY = 1e-6
# Windows of each length for the fast solvers, so many that a processor cannot learn their branches.
BATCHES = {24: 1024, 96: 256, 288: 128}


@dataclass
class Qp:
    """Minimise ½ xᵀ diag(bend) x + slope·x, with low ≤ x ≤ high and row_low ≤ rows x ≤ row_high."""

    bend: Array
    slope: Array
    low: Array
    high: Array
    rows: Array
    row_low: Array
    row_high: Array

    @property
    def staged(self) -> bool:
        return bool(np.array_equal(self.row_low, self.row_high))

    def one_sided(self) -> tuple[Array, Array, Array, Array]:
        """A, b, G and h of A x = b and G x ≤ h."""
        size = len(self.slope)
        split = len(self.rows) if self.staged else 0
        ranged = np.vstack([np.eye(size), self.rows[split:]])
        limits = [self.high, self.row_high[split:], -self.low, -self.row_low[split:]]
        return (
            self.rows[:split],
            self.row_low[:split],
            np.vstack([ranged, -ranged]),
            np.concatenate(limits),
        )


@dataclass
class Problems:
    hours: float
    price: Array
    truth: dict[str, Array]

    def __len__(self) -> int:
        return len(self.price)

    def head(self, count: int) -> "Problems":
        return Problems(
            self.hours, self.price[:count], {k: v[:count] for k, v in self.truth.items()}
        )

    def linear(self) -> "Problems":
        truth = {**self.truth, "discharge_curvature": np.zeros(len(self))}
        return Problems(self.hours, self.price, truth)

    def pose(self, i: int, staged: bool) -> Qp:
        """Staged: (p, d, e) step by step, with equalities. Else (p, d), with running sums."""
        unit, steps = {k: v[i] for k, v in self.truth.items()}, self.price.shape[1]
        width, zero = 2 + staged, np.zeros(steps)

        def each_step(*columns: float | Array) -> Array:
            return np.stack([zero + column for column in columns[:width]], axis=1).ravel()

        flows = self.hours * np.array([unit["efficiency"], -1 / unit["efficiency"], 0])[:width]
        rows = np.kron(np.eye(steps) if staged else np.tri(steps), flows)
        if staged:
            rows += np.kron(np.eye(steps, k=-1) - np.eye(steps), [0, 0, 1])
        return Qp(
            each_step(0, 2 * unit["discharge_curvature"], 0),
            each_step(self.price[i], unit["discharge_cost"] - self.price[i], 0),
            each_step(0, 0, unit["energy_min"]),
            each_step(unit["power_max"], unit["power_max"], unit["energy_max"]),
            rows,
            zero + (0 if staged else unit["energy_min"]),
            zero + (0 if staged else unit["energy_max"]),
        )

    def posed(self, staged: bool) -> list[Qp]:
        return [self.pose(i, staged) for i in range(len(self))]

    def judge(self, solutions: Array) -> tuple[Array, Array]:
        """Each solution's objective over its window's turnover, and its infeasibility in MW(h)."""
        x = solutions.reshape(*self.price.shape, -1)
        unit = {k: v[:, None] for k, v in self.truth.items()}
        p, d, eta, power = x[..., 0], x[..., 1], unit["efficiency"], unit["power_max"]
        e = self.hours * np.cumsum(eta * p - d / eta, axis=1)
        cost = self.price * (p - d) + d * (unit["discharge_cost"] + unit["discharge_curvature"] * d)
        strays = [-p, -d, p - power, d - power, unit["energy_min"] - e, e - unit["energy_max"]]
        turnover = np.abs(self.price * power).sum(1)
        return cost.sum(1) / np.where(turnover > 0, turnover, 1), np.max(strays, axis=(0, 2))

    def failures(self, solutions: Array, best: Array) -> int:
        objective, stray = self.judge(solutions)
        return int(
            np.sum(~((np.abs(objective - best[: len(self)]) <= ACCURACY) & (stray <= ACCURACY)))
        )


# A solver set up for some problems. A call solves them cold, and gives the seconds and solutions.
Run = Callable[[], tuple[float, Array]]
Solver = Callable[[Problems, bool, float], Run]


def draw(count: int, steps: int, prices: str = "") -> Problems:
    with tempfile.TemporaryDirectory() as directory:
        path = os.path.join(directory, "fleet.h5")
        fleetfit(f"simulate -o {path} --units {count} --windows 1 --steps {steps} {prices}")
        fleet = load(path)
    truth = {name[6:]: values for name, values in fleet.items() if name.startswith("truth/")}
    return Problems(float(fleet["step_hours"]), fleet["window/price"], truth)


def real(count: int, steps: int) -> Problems:
    """The same units on days of South Australia's prices, averaged to that many steps."""
    with tempfile.TemporaryDirectory() as directory:
        path = os.path.join(directory, "prices.h5")
        fleetfit(f"import {DATA}/csv/south-australia.csv -o {path} --step {1440 // steps}min")
        return draw(count, steps, f"--prices {path}")
