"""What `exclusive` loses beside a mixed-integer solver, on real days that have a negative price.

Each day gets a random unit. A day's profit is counted from what resting would earn, and its loss is
taken from HiGHS's proven bound on the optimum, so the true loss is never more than is shown."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from program import BUILD, DATA, Array, fleetfit, load, read, release, require, save, table
from scipy import optimize, sparse

MARKETS = {  # each table, and its step in minutes
    "victoria-fleet.csv.gz": 5,
    "south-australia.csv": 5,
    "uq-battery-2022.csv": 5,
    "nem-33-units.csv": 5,
    "caiso-fleet.csv.gz": 5,
    "ercot-bat-cave-5min.csv.gz": 5,
    "ercot-fleet.csv.gz": 15,
    "wesm-batteries.csv": 60,
}
TANGENTS = 24  # that stand for a curved cost, from below
GAP, NODES = 5e-4, 2000  # HiGHS stops at the first of these
GOAL = 0.02


@dataclass
class Days:
    """Units of 1 MW, each with one day."""

    hours: float
    price: Array
    available: Array
    start: Array
    unit: dict[str, Array]

    def cost(self, charge: Array, discharge: Array) -> Array:
        """The objective of docs/model.md."""
        u = {name: value[:, None] for name, value in self.unit.items()}
        flow = u["efficiency"] * charge - discharge / u["efficiency"]
        energy = self.start[:, None] + self.hours * flow.cumsum(axis=1)
        stray = [-charge, -discharge, charge - self.available, discharge - self.available]
        stray += [-energy, energy - u["energy_max"], np.minimum(charge, discharge)]
        require(np.max(stray) < 1e-5, "a schedule breaks a limit, or goes both ways at once")
        steps = charge * (self.price + u["charge_curvature"] * charge)
        steps += discharge * (u["discharge_cost"] - self.price)
        steps += u["discharge_curvature"] * discharge**2
        last = energy[:, -1:]
        end = self.hours * u["terminal_curvature"] * (last - u["soc_target"]) ** 2
        end -= u["terminal_value"] * self.price.mean(axis=1, keepdims=True) * last
        return np.asarray(self.hours * steps.sum(axis=1) + end[:, 0])

    def forecast(self, build: Path) -> Array:
        """The cost of each day's exclusive schedule."""
        count = len(self.price)
        names = {"unit/name": [f"unit-{i}" for i in range(count)]}
        windows = {"price": self.price, "available": self.available, "initial_energy": self.start}
        fleet = {"step_hours": self.hours, **names, "unit/windows": np.ones(count, int)}
        save("fleet.h5", {**fleet, **{f"window/{k}": v for k, v in windows.items()}})
        save("model.h5", {**names, **{f"parameter/{k}": v for k, v in self.unit.items()}})
        line = "predict model.h5 fleet.h5 -o forecast.h5 --set model.exclusive=on --threads 1"
        fleetfit(line, [str(build / "fleetfit")])
        return self.cost(*(read("forecast.h5", f"window/{x}") for x in ("charge", "discharge")))

    def bound(self, day: int, rest: float) -> float:
        """No exclusive schedule costs less. The variables are charge, discharge, energy, whether a
        step charges, and the three curved costs."""
        u = {name: value[day] for name, value in self.unit.items()}
        price, limit, h = self.price[day], self.available[day], self.hours
        steps = len(price)
        one, zero, last = sparse.eye(steps), np.zeros(steps), np.arange(steps) == steps - 1
        rows = []

        def constrain(low: float | Array, high: float | Array, *blocks: object) -> None:
            filled = [0 * one if b is None else b for b in (*blocks, *[None] * (7 - len(blocks)))]
            rows.append(optimize.LinearConstraint(sparse.hstack(filled), low, high))

        first = -self.start[day] * last[::-1]
        eta, link = u["efficiency"], sparse.eye(steps, k=-1) - one
        constrain(first, first, h * eta * one, -h / eta * one, link)
        constrain(-np.inf, 0, one, None, None, -sparse.diags(limit))
        constrain(-np.inf, limit, None, one, None, sparse.diags(limit))
        for a in np.linspace(0, 1, TANGENTS + 1)[1:]:
            if u["charge_curvature"]:
                constrain(-np.inf, 0, 2 * a * one, None, None, -a * a * one, -one)
            if u["discharge_curvature"]:
                constrain(-np.inf, a * a, None, 2 * a * one, None, a * a * one, None, -one)
        for a in np.linspace(0, u["energy_max"], 8 * TANGENTS) if u["terminal_curvature"] else []:
            slope, end = 2 * (a - u["soc_target"]), sparse.csr_matrix(1.0 * last)
            high = slope * a - (a - u["soc_target"]) ** 2
            constrain(-np.inf, high, 0 * end, 0 * end, slope * end, *[0 * end] * 3, -end)
        worth = u["terminal_value"] * price.mean()
        costs = [h * price, h * (u["discharge_cost"] - price), -worth * last, zero]
        costs += [zero + h * u[f"{x}_curvature"] for x in ("charge", "discharge", "terminal")]
        highs = [limit, limit, zero + u["energy_max"], zero + 1, *[zero + np.inf] * 3]
        # HiGHS's gap is relative, so a last variable, held at 1, makes the objective the profit.
        result = optimize.milp(
            np.append(costs, -rest),
            constraints=[
                (sparse.hstack([r.A, sparse.csr_matrix((r.A.shape[0], 1))]), r.lb, r.ub)
                for r in rows
            ],
            integrality=np.append([*[zero] * 3, price < 0, *[zero] * 3], 0),
            bounds=(np.append([zero] * 7, 1), np.append(highs, 1)),
            options={"mip_rel_gap": GAP, "node_limit": NODES},
        )
        return float(result.mip_dual_bound + rest)

    def resting(self) -> Array:
        return self.cost(0 * self.price, 0 * self.price)

    def bounds(self) -> Array:
        return np.array([self.bound(day, rest) for day, rest in enumerate(self.resting())])

    def losses(self, build: Path, bounds: Array) -> Array:
        """As shares of the best profit, or of a cent on a day with nothing to earn."""
        best = np.maximum(self.resting() - bounds, 0.01)
        return np.asarray((self.forecast(build) - bounds) / best)


def negative_days(minutes: int) -> Array:
    days = []
    for name in (name for name, step in MARKETS.items() if step <= minutes):
        fleetfit(f"import {DATA}/csv/{name} -o prices.h5 --step {minutes}min")
        price = load("prices.h5")["window/price"][:, : 1440 // minutes]
        days.append(price[np.isfinite(price).all(axis=1) & (price < 0).any(axis=1)])
    return np.unique(np.concatenate(days), axis=0)


def draw_units(price: Array, curved: bool, random: np.random.Generator) -> Days:
    count, steps = price.shape

    def sometimes(share: float, low: float, high: float) -> Array:
        return np.asarray(random.uniform(low, high, count) * (random.random(count) < share))

    energy = 0.5 * 16 ** random.random(count)
    unit = {
        "power_max": np.ones(count),
        "energy_min": np.zeros(count),
        "energy_max": energy,
        "efficiency": random.uniform(0.8, 0.99, count),
        "discharge_cost": sometimes(0.6, 0, 15),
        "discharge_curvature": curved * 30 ** random.random(count),
        "charge_curvature": curved * sometimes(0.5, 0, 10),
        "terminal_value": sometimes(0.4, 0, 1.2),
        "terminal_curvature": curved * sometimes(0.3, 0, 20) * steps / 24 / energy,
        "soc_target": random.random(count) * energy,
    }
    derated = (random.random((count, 1)) < 0.25) & (random.random((count, 24)) < 0.3)
    available = np.where(derated, random.choice([0, 0.3, 0.7], (count, 24)), 1.0)
    start = energy * np.clip(random.uniform(-0.25, 1.25, count), 0, 1)
    return Days(24 / steps, price, available.repeat(steps // 24, axis=1), start, unit)


def cases(most: dict[int, int]) -> Iterator[tuple[str, Days]]:
    for minutes, count in most.items():
        price = negative_days(minutes)
        for curved in (False, True):
            random = np.random.default_rng([minutes, curved])
            days = draw_units(random.permutation(price)[:count], curved, random)
            yield f"{minutes} min, {'curved' if curved else 'linear'}", days


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10**6, help="at most, in each row")
    parser.add_argument("--five-minute-days", type=int, default=100, help="these are slow")
    options = parser.parse_args()
    require(DATA.is_dir(), "real prices are needed: set FLEETFIT_DATA to their directory")
    builds, worst = [BUILD.resolve(), release().resolve()], []

    def row(name: str, days: Days) -> list[object]:
        bounds = days.bounds()
        losses = [days.losses(build, bounds) for build in builds]
        worst.append(losses[0].max())
        return [name, len(bounds), *(f"{f(x):.3%}" for x in losses for f in (np.max, np.mean))]

    most = {60: options.days, 30: options.days, 5: min(options.days, options.five_minute_days)}
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        table(
            "The share of a day's profit that is lost",
            ["steps and costs", "days", "worst", "mean", "worst in 0.2.0", "mean in 0.2.0"],
            (row(name, days) for name, days in cases(most)),
        )
    require(np.max(worst) <= GOAL, f"a day loses more than {GOAL:.0%}")


if __name__ == "__main__":
    main()
