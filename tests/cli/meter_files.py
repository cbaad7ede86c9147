"""An invented battery's rows, and the files and fleets that are made of them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from support import load, run

FIRST = datetime(2025, 5, 5, tzinfo=UTC)
CAPACITY, EFFICIENCY = 6.0, 0.92


def stamp(minutes):
    return (FIRST + timedelta(minutes=float(minutes))).strftime("%Y-%m-%d %H:%M:%S")


def battery(days=4, minutes=5, seed=0):
    """The minutes, prices, net MW and stored MWh (as each row starts) of a 2 MW battery."""
    random = np.random.default_rng(seed)
    times = np.arange(0, 1440 * days, minutes)
    price = (50 - 30 * np.cos(times * 4 * np.pi / 1440) + random.normal(0, 6, len(times))).round(2)
    power, energy, stored, hours = [], [], 1.0, minutes / 60
    for wanted in np.clip((price - 50) / 12, -2, 2):
        least, most = (stored - CAPACITY) / EFFICIENCY / hours, stored * EFFICIENCY / hours
        mw = round(float(np.clip(wanted, least, most)), 4)
        power.append(mw)
        energy.append(round(stored, 4))
        stored -= hours * (mw * EFFICIENCY if mw < 0 else mw / EFFICIENCY)
    return times, price, np.array(power), np.array(energy)


def table(times, **columns):
    """A header and its lines. A column is an array, or one value for every row."""
    cells = [np.broadcast_to(column, len(times)) for column in columns.values()]
    lines = [",".join([stamp(t), *(str(c[i]) for c in cells)]) for i, t in enumerate(times)]
    return ",".join(["time", *columns]), lines


def save_table(path, header, lines):
    Path(path).write_text("\n".join([header, *lines]) + "\n")
    return path


def write(path, times, **columns):
    return save_table(path, *table(times, **columns))


def imported(line, path="fleet.h5"):
    """The fleet, and all that the command said."""
    where = "" if "--append" in line else f"-o {path} --force"
    said = run(f"import {line} {where}")
    return load(path), said.stdout + said.stderr


def net(fleet):
    if "window/power" in fleet:
        return fleet["window/power"].ravel()
    return (fleet["window/discharge"] - fleet["window/charge"]).ravel()


def assert_same_windows(first, second):
    """Bit for bit, in all that a fit reads."""
    names = {name for name in first if name.startswith(("unit/", "window/"))}
    assert names == {name for name in second if name.startswith(("unit/", "window/"))}
    assert "window/price" in names
    for name in sorted(names):
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)
