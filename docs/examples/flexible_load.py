"""Describes a flexible load as a general agent, then fits and forecasts it.

    python3 flexible_load.py FLEETFIT DIRECTORY

Each day the load buys y, at least cost plus discomfort/2 * |y - habit|^2, subject to
sum(y) = daily_energy and 0 <= y <= rating. The three named values are unknown.
"""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

STEPS, DAYS = 24, 10
TRUTH = {"discomfort": [12.0, 30.0], "daily_energy": [20.0, 26.0], "rating": [1.6, 1.5]}
NAMES = ["laundry", "cold store"]


def describe(path: Path) -> None:
    """An entry marked k is its own value times parameter k, counted from 1."""
    hours = np.arange(STEPS)
    habit = 1 + 0.3 * np.sin(hours * np.pi / 12)
    noise = np.random.default_rng(0).normal(0, 6, (len(NAMES) * DAYS, STEPS))
    with h5py.File(path, "w") as fleet:
        fleet.attrs["step_hours"] = 1.0
        fleet["unit/name"] = NAMES
        fleet["unit/windows"] = [DAYS] * len(NAMES)
        fleet["window/price"] = 40 - 12 * np.cos(hours * np.pi / 6) + noise
        fleet["window/holdout"] = np.tile(np.arange(DAYS) >= DAYS - 2, len(NAMES))
        agent = fleet.create_group("agent")
        agent["parameter/name"] = list(TRUTH)
        agent["parameter/start"] = [20.0, 24.0, 1.4]
        agent["parameter/lower"] = [0.1, 0.0, 0.1]
        agent["Q"], agent["unknown/Q"] = np.eye(STEPS), np.eye(STEPS, dtype=int)
        agent["q"], agent["unknown/q"] = -habit, np.full(STEPS, 1)
        agent["A"] = np.ones((1, STEPS))
        agent["b"], agent["unknown/b"] = [1.0], [2]
        agent["G"] = np.vstack([-np.eye(STEPS), np.eye(STEPS)])
        agent["h"], agent["unknown/h"] = np.repeat([0.0, 1.0], STEPS), np.repeat([0, 3], STEPS)


def main(program: str, directory: Path) -> None:
    fleet, truth, forecast, model = (
        directory / f"{name}.h5" for name in ("loads", "truth", "forecast", "model")
    )
    describe(fleet)

    # A forecast from the true values stands in for the meter.
    with h5py.File(truth, "w") as what_if:
        what_if["unit/name"] = NAMES
        for name, values in TRUTH.items():
            what_if[f"parameter/{name}"] = values
    subprocess.run([program, "predict", truth, fleet, "-o", forecast, "--force"], check=True)
    with h5py.File(forecast) as source, h5py.File(fleet, "a") as target:
        target["window/power"] = source["window/discharge"][:] - source["window/charge"][:]

    subprocess.run([program, "fit", fleet, "-o", model, "--force"], check=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
