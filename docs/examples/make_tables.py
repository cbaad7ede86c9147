"""Writes the invented tables that the manual's examples read: python3 make_tables.py FLEETFIT

The tables go to the current directory. Both batteries follow the storage model, with the values
in TRUTH, and their meters are a little noisy. `north` plans each day on its true prices. `south`
plans on a poor guess at them, as a real plant does, so no model explains it exactly.
"""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

UNITS = ["north", "south"]
TRUTH = {
    "power_max": [2.0, 5.0],
    "energy_max": [6.0, 10.0],
    "efficiency": [0.92, 0.95],
    "discharge_cost": [8.0, 45.0],
    "discharge_curvature": [3.0, 2.0],
}
DAYS, METER_NOISE, GUESS_NOISE = 20, 0.02, 12.0
HOURS = np.arange(24)
TIMES = [f"{datetime(2025, 6, 1) + timedelta(hours=h):%F %H:%M}" for h in range(24 * (DAYS + 1))]
PAST, TOMORROW = TIMES[:-24], TIMES[-24:]


def bump(hour: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((HOURS - hour) / width) ** 2))


def draw_day(random: np.random.Generator) -> Array:
    """A morning peak, a solar dip and an evening peak, whose sizes and times vary."""
    morning, solar, evening = random.uniform([5, 15, 20], [35, 45, 75])
    shape = morning * bump(8, 1.5) - solar * bump(13, 2) + evening * bump(random.normal(19, 1), 1.5)
    return np.asarray(np.round(60 + shape + random.normal(0, 4, 24), 2))


def write(path: str | Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def plan(program: str, unit: str, price: Array) -> list[dict[str, str]]:
    """The unit's best schedule at these prices, day after day, starting empty."""
    with tempfile.TemporaryDirectory() as directory:
        model, table = Path(directory, "truth.h5"), Path(directory, "prices.csv")
        with h5py.File(model, "w") as truth:
            truth["unit/name"] = [unit]
            for name, values in TRUTH.items():
                truth[f"parameter/{name}"] = [values[UNITS.index(unit)]]
        write(table, "time,price", zip(PAST, price, strict=True))
        options = ["-o", "-", "--initial-energy", "0", "--quiet"]
        text = subprocess.check_output([program, "predict", model, table, *options], text=True)
    return list(csv.DictReader(text.splitlines()))


def main(program: str) -> None:
    random = np.random.default_rng(1)
    *days, tomorrow = (draw_day(random) for _ in range(DAYS + 1))
    price, rows = np.concatenate(days), []
    for unit, error in zip(UNITS, (0.0, GUESS_NOISE), strict=True):
        steps = plan(program, unit, price + random.normal(0, error, len(price)))
        stored = 0.0
        for time, settled, step in zip(PAST, price, steps, strict=True):
            power = float(step["power"]) + random.normal(0, METER_NOISE)
            rows.append((unit, time, settled, round(power, 2) + 0.0, round(stored, 2) + 0.0))
            stored = float(step["energy"])
    load = np.round(40 - 8 * bump(13, 2.5) + 12 * bump(19, 1.5), 1)
    write("history.csv", "unit,time,price,power,stored_energy", rows)
    write("tomorrow.csv", "time,price", zip(TOMORROW, tomorrow, strict=True))
    write("load.csv", "time,load", zip(TOMORROW, load, strict=True))
    write("market.csv", "time,price,slope", zip(TOMORROW, tomorrow, [2] * 24, strict=True))


if __name__ == "__main__":
    main(sys.argv[1])
