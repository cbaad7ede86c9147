"""Fleet.from_frame beside `fleetfit import` on the same table, in turns. Needs FLEETFIT_DATA."""

import os
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import program
from program import BUILD, DATA, ROOT, hardware, load, require, table

os.environ["FLEETFIT_BUILD"] = str(BUILD)
sys.path.append(str(ROOT / "python"))
from fleetfit import Fleet

UNITS, REPEATS = 20, 7
ZONE = "Australia/Brisbane"
GOAL = 1.2  # the most that from_frame should take, over the command


def meter_readings() -> pd.DataFrame:
    """Copies of one real battery's record, each of its own size, with zoned times."""
    path = DATA / "csv/uq-battery-2022.csv"
    require(path.exists(), f"csv/{path.name} is needed: set FLEETFIT_DATA")
    one = pd.read_csv(path)
    one["time"] = pd.to_datetime(one["time"], utc=True).dt.tz_convert(ZONE)
    return pd.concat(
        [
            one.assign(
                unit=f"unit-{size:02}",
                power=(size * one["power"]).round(5),
                energy=(size * one["energy"]).round(5),
            )
            for size in range(1, UNITS + 1)
        ],
        ignore_index=True,
    )


def by_command() -> float:
    return program.fleetfit(f"import table.csv -o command.h5 --timezone {ZONE}").seconds


def by_frame(frame: pd.DataFrame) -> float:
    began = time.perf_counter()
    fleet = Fleet.from_frame(frame)
    seconds = time.perf_counter() - began
    fleet.save("frame.h5")
    return seconds


def check_same_fleet() -> None:
    ours, theirs = load("frame.h5"), load("command.h5")
    require(ours.keys() == theirs.keys(), "the two fleets have different datasets")
    require(len(ours["unit/name"]) == UNITS, "the fleet lacks some units")
    require(np.isfinite(ours["window/power"]).mean() > 0.9, "the fleet lacks its readings")
    for name, values in ours.items():
        gaps = np.asarray(values).dtype.kind == "f"
        require(np.array_equal(values, theirs[name], gaps), f"the two fleets differ in {name}")


def main() -> None:
    frame = meter_readings()
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        frame.to_csv("table.csv", index=False)
        by_command()
        by_frame(frame)
        check_same_fleet()
        command, framed = np.min([[by_command(), by_frame(frame)] for _ in range(REPEATS)], axis=0)
    table(
        f"{UNITS} units and {len(frame):,} rows, best of {REPEATS}, on {hardware()}",
        ["`fleetfit import`, s", "`Fleet.from_frame`, s", "ratio", "goal"],
        [[command, framed, framed / command, GOAL]],
    )


if __name__ == "__main__":
    main()
