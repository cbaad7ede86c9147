"""Writes the tables and the true model of invented plants here: invent.py FLEETFIT

Six batteries in Berlin misjudge the price, keep a daily habit and are out for some days. Their
record spans the day on which the clocks go forward.
"""

import csv
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import h5py
import numpy as np

UNITS, DAYS = ["alder", "birch", "cedar", "hazel", "larch", "rowan"], 28
START = datetime(2024, 3, 10, 23, tzinfo=UTC)
HOURS = np.arange(24 * DAYS)
TRUTH = "truth.h5"
PLANT = {
    "discharge_cost": 4,
    "discharge_curvature": 2,
    "efficiency": 0.93,
    "energy_min": -2,
    "energy_max": 2,
    "power_max": 1,
    "terminal_curvature": 1000,  # so that each day ends as it began
}


def stamp(hour: int) -> str:
    moment = START + timedelta(hours=int(hour))
    return moment.astimezone(ZoneInfo("Europe/Berlin")).isoformat(timespec="minutes")


def dispatch(program: str, price: np.ndarray, available: np.ndarray) -> list[np.ndarray]:
    """Net power and stored energy, with a row for each unit."""
    with TemporaryDirectory() as directory:
        fleet, forecast = Path(directory, "fleet.h5"), Path(directory, "forecast.h5")
        with h5py.File(fleet, "w") as file:
            file.attrs["step_hours"] = 1
            file["unit/name"], file["unit/windows"] = UNITS, [DAYS] * len(UNITS)
            file["window/price"] = price.reshape(-1, 24)
            file["window/available"] = available.reshape(-1, 24)
        subprocess.run([program, "predict", TRUTH, fleet, "-o", forecast, "--quiet"], check=True)
        with h5py.File(forecast) as file:
            found = {name: values[:] for name, values in file["window"].items()}
    power, energy = found["discharge"] - found["charge"], found["energy"] - PLANT["energy_min"]
    return [power.reshape(price.shape), energy.reshape(price.shape)]


def write(name: str, hours: np.ndarray, units: int = 0, **columns: np.ndarray) -> None:
    """A column has a row for each unit, unless the table is of none."""
    with open(name, "w") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["unit"] * (units > 0) + ["time", *columns])
        for unit in range(max(units, 1)):
            for hour in hours:
                values = [np.atleast_2d(column)[unit, hour] for column in columns.values()]
                table.writerow(
                    UNITS[unit : unit + (units > 0)] + [stamp(hour), *np.round(values, 2)]
                )


def main(program: str) -> None:
    with h5py.File(TRUTH, "w") as file:
        file["unit/name"] = UNITS
        for name, value in PLANT.items():
            file[f"parameter/{name}"] = [value] * len(UNITS)
    random, shape = np.random.default_rng(0), (len(UNITS), len(HOURS))
    price = 55 - 22 * np.cos((HOURS - 1) * np.pi / 6) + random.normal(0, 12, len(HOURS))
    # Only where there was much to earn is quiet a sign of an outage.
    price[24 * 8 : 24 * 14] *= 1.5
    available = np.ones(shape)
    available[0, 24 * 8 : 24 * 13] = 0
    available[1, 24 * 9 : 24 * 14] = 0.5
    power, energy = dispatch(program, price + random.normal(0, 6, shape), available)
    power += available * (0.03 * np.sin(HOURS * np.pi / 12) + random.normal(0, 0.01, shape))
    meter = {"price": np.broadcast_to(price, shape), "power": power}
    full = {**meter, "energy": np.roll(energy, 1), "available": available}

    write("plants.csv", HOURS[:-1], 2, **meter)
    write("slow-plants.csv", HOURS[24 * 10 : 24 * 22 - 1], 6, **full)
    # Each piece ends within a day and revises some of the one before. Later ones add a unit.
    for piece, (first, end) in enumerate([(400, 470), (460, 530), (520, 599)]):
        revised = {**full, "power": power + 0.01 * piece}
        write(f"piece-{piece}.csv", HOURS[first:end], 1 + piece, **revised)
    write("prices.csv", HOURS[24 * 19 : 24 * 22 - 1], price=price)
    day = HOURS[-25:-1]
    write("target.csv", day, power=power[2:4].sum(axis=0) / 2, load=price / 8)
    write("market.csv", day, price=price, slope=1.0 + HOURS % 3)


if __name__ == "__main__":
    main(sys.argv[1])
