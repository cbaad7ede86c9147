"""Real plants: ratings, forecasts and bands beside the mean day and gradient-boosted trees, and
the speed of a fit beside the last release. The last quarter of each unit's days is held out."""

import argparse
import csv
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from program import (
    BUILD,
    DATA,
    Array,
    Content,
    chosen_parts,
    fleetfit,
    hardware,
    load,
    read,
    release,
    require,
    save,
    table,
)
from sklearn.ensemble import HistGradientBoostingRegressor

TABLES = {
    "UQ 2022": "uq-battery-2022.csv",
    "UQ 2022, no energy": "uq-battery-2022.csv",
    "South Australia, 30 min": "south-australia.csv --step 30min --timezone Australia/Adelaide",
    "South Australia": "south-australia.csv --timezone Australia/Adelaide",
    "Bat Cave": "ercot-bat-cave.csv",
    "WESM": "wesm-batteries.csv",
}
RATINGS = ("charge_mw", "discharge_mw", "energy_mwh", "round_trip")
SKILL_GOALS = {"South Australia, 30 min": 0.66}


@dataclass
class Record:
    """One unit's windows, or the sum of a fleet's."""

    price: Array
    power: Array
    held: Array
    forecast: Array
    low: Array
    high: Array

    def error(self, forecast: Array) -> float:
        return float(np.nanmean((forecast - self.power[self.held > 0]) ** 2))

    def skill(self, forecast: Array) -> float:
        seen = self.power[self.held > 0]
        return float(1 - self.error(forecast) / (np.nanmean(seen**2) or np.nan))

    def mean_day(self) -> Array:
        return np.asarray(np.nanmean(self.power[self.held == 0], axis=0))

    def trees(self) -> Array:
        """They see what the model sees: the whole day's prices, and the time of day."""
        price, steps = self.price, self.price.shape[1]
        rank = price.argsort(axis=1).argsort(axis=1) / steps
        shifts = [s * max(steps // 24, 1) for s in (-4, -1, 1, 4)]
        columns = [
            price,
            rank,
            price - np.median(price, axis=1, keepdims=True),
            rank * 0 + np.arange(steps),
        ]
        columns += [price - np.roll(price, shift, axis=1) for shift in shifts]
        features = np.stack(columns, axis=-1)
        train = (self.held == 0)[:, None] & np.isfinite(self.power)
        model = HistGradientBoostingRegressor(
            learning_rate=0.05,
            max_depth=4,
            min_samples_leaf=40,
            early_stopping=False,
            random_state=0,
        )
        model.fit(features[train], self.power[train])
        return np.asarray(model.predict(features[self.held > 0].reshape(-1, len(columns)))).reshape(
            -1, steps
        )

    def band(self) -> tuple[float, float]:
        """Coverage, and the interval score over that of the quantiles of each time of day."""
        held = self.held > 0
        seen = self.power[held]

        def score(low: Array, high: Array) -> float:
            misses = np.maximum(low - seen, 0) + np.maximum(seen - high, 0)
            return float(np.nanmean(high - low + 10 * misses))

        low, high = self.low[held], self.high[held]
        inside = ((seen >= low) & (seen <= high))[np.isfinite(seen)]
        usual = np.nanquantile(self.power[~held], [0.1, 0.9], axis=0)
        return float(inside.mean()), score(low, high) / (score(usual[0], usual[1]) or np.nan)


def prepare(name: str) -> str:
    path = f"{list(TABLES).index(name)}.h5"
    fleetfit(f"import {DATA}/csv/{TABLES[name]} --holdout 0.25 -o {path}")
    if "no energy" in name:
        save(path, {k: v for k, v in load(path).items() if "energy" not in k})
    return path


def records(path: str) -> Iterator[Record]:
    fleetfit(f"fit {path} -o model.h5")
    fleetfit(f"predict model.h5 {path} -o forecast.h5", partial=True)
    fleet, forecast = load(path), load("forecast.h5")
    unit = np.repeat(np.arange(len(fleet["unit/name"])), fleet["unit/windows"])
    for rows in ((unit == u) & (forecast["window/status"] == 0) for u in np.unique(unit)):
        price, power, held = (fleet[f"window/{x}"][rows] for x in ("price", "power", "holdout"))
        low, high = (forecast[f"window/power_{x}"][rows] for x in ("low", "high"))
        yield Record(
            price,
            power,
            held,
            (forecast["window/discharge"] - forecast["window/charge"])[rows],
            low,
            high,
        )


def total(path: str) -> Record:
    """Over the windows in which every unit has a forecast."""
    fleet = load(path)
    text = subprocess.check_output(
        [BUILD / "fleetfit", "export", "forecast.h5", "--total"], text=True
    )
    steps, units = fleet["window/price"].shape[1], len(fleet["unit/name"])
    cells = np.array(
        [[float(x or "nan") for x in row[1:]] for row in csv.reader(text.splitlines()[1:])]
    )
    cells = cells.reshape(-1, steps, 4)
    whole = cells[:, 0, 0] == units
    rows = [fleet["window/start"] == start for start in np.unique(fleet["window/start"])[whole]]
    power = np.array([fleet["window/power"][r].sum(axis=0) for r in rows])
    held = np.array([fleet["window/holdout"][r].max() for r in rows])
    return Record(power * np.nan, power, held, *(cells[whole, :, k] for k in (1, 2, 3)))


def scores(record: Record, trees: bool = True) -> list[float]:
    ours, usual = record.skill(record.forecast[record.held > 0]), record.skill(record.mean_day())
    return [
        ours,
        usual,
        record.skill(record.trees()) if trees else np.nan,
        record.error(record.forecast[record.held > 0]) / record.error(record.mean_day()),
        *record.band(),
    ]


def accuracy() -> None:
    rows: list[list[object]] = []
    ratings: list[list[object]] = []
    for name in TABLES:
        path = prepare(name)
        units = list(records(path))
        each = np.array([scores(record) for record in units])
        rows.append([name + ", median" * (len(units) > 1), *np.nanmedian(each, axis=0)])
        model = load_model()
        seen = [[np.nanquantile(s * r.power[r.held == 0], 0.999) for s in (-1, 1)] for r in units]
        rated = np.stack([model[f"rating/{k}"] for k in RATINGS[:2]], axis=1)
        least = float((rated / np.maximum(seen, 1e-9)).min())
        values = [model[f"rating/{k}"][0] if len(units) == 1 else "" for k in RATINGS]
        ratings.append([name, *values, least])
        if len(units) > 1:
            rows.append([f"{name}, lowest", *np.nanmin(each, axis=0)])
            rows.append([f"{name}, highest", *np.nanmax(each, axis=0)])
            rows.append([f"{name}, total", *scores(total(path), trees=False)])
            print(
                f"{name}: {(each[:, 3] < 1).sum()} of {len(units)} beat their mean day; "
                f"bands cover {np.round(np.sort(each[:, 4]), 2)}"
            )
    table("Ratings", ["plant", *RATINGS, "least rating over the 99.9% quantile"], ratings)
    head = [
        "plant",
        "skill",
        "mean day",
        "trees",
        "MSE over the mean day's",
        "80% band covers",
        "interval score over time of day's",
    ]
    table("Holdout windows", head, rows)


def goals() -> Iterator[list[object]]:
    for name, goal in SKILL_GOALS.items():
        fleetfit(f"fit {prepare(name)} -o model.h5")
        skill = float(read("model.h5", "metric/holdout_skill")[0])
        yield [name, skill, goal, "met" if skill >= goal else "not met"]


def load_model(path: str = "model.h5") -> Content:
    groups = ("rating", "rating_interval", "rating_evidence")
    return {f"{g}/{k}": read(path, f"{g}/{k}") for g in groups for k in RATINGS}


def weeks() -> Iterator[list[object]]:
    """Whether the intervals from odd weeks and from even weeks overlap."""
    for name in TABLES:
        fleet, halves = load(prepare(name)), []
        for parity in (0, 1):
            held = (fleet["window/start"] // (7 * 86400) % 2 == parity).astype(int)
            fleetfit(
                f"fit {save('half.h5', {**fleet, 'window/holdout': held})} -o {parity}.h5",
                partial=True,
            )
            halves.append(f"{parity}.h5")
        row: list[object] = [name]
        for group, keys in (
            ("rating_", RATINGS),
            ("", ("discharge_cost", "discharge_curvature", "terminal_value")),
        ):
            ends = np.array([[read(half, f"{group}interval/{k}") for k in keys] for half in halves])
            agree = ends[..., 0].max(axis=0) <= ends[..., 1].min(axis=0)
            row.append(f"{agree.sum()} of {agree.size}")
        yield row


def speed() -> Iterator[list[object]]:
    for name in ("South Australia", "UQ 2022"):
        path, times = prepare(name), []
        for _ in range(5):
            times.append(
                [
                    fleetfit(f"fit {path} -o {i}.m", (str(build / "fleetfit"),)).seconds
                    for i, build in enumerate((release(), BUILD))
                ]
            )
        skills = [read(f"{i}.m", "metric/holdout_skill")[0] for i in (0, 1)]
        require(skills[1] > read("1.m", "metric/profile_skill")[0], f"{name} has no skill")
        then, now = np.median(times, axis=0)
        yield [name, then, now, then / now, *skills]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = chosen_parts(parser, ["accuracy", "goals", "weeks", "speed"]).parts
    require(Path(DATA, "csv").exists(), "set FLEETFIT_DATA to the directory that holds csv/")
    print(hardware())
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        if "accuracy" in parts:
            accuracy()
        if "goals" in parts:
            table("Goals for the holdout skill of `auto`", ["plant", "skill", "goal", ""], goals())
        if "weeks" in parts:
            table(
                "Odd and even weeks: intervals that overlap", ["plant", "ratings", "costs"], weeks()
            )
        if "speed" in parts:
            head = ["plant", "release, s", "now, s", "ratio", "release's skill", "skill"]
            table("A whole command on five-minute data, in turns", head, speed())


if __name__ == "__main__":
    main()
