"""Runs the program, and reads and writes its files. Each test has a directory of its own."""

import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FLEETFIT_BUILD", ROOT / "build"))
PROGRAM = str(BUILD / "fleetfit")


def words(line, *more):
    return line.split() + [str(word) for word in more]


def run(line, *more, status=0, env=None, lead=(PROGRAM,), **options):
    done = subprocess.run(
        [*lead, *words(line, *more)],
        capture_output=True,
        text=True,
        timeout=1800,
        check=False,
        env={**os.environ, **(env or {})},
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def refused(line, *phrases, status=2, **options):
    message = run(line, status=status, **options).stderr
    for phrase in phrases:
        assert phrase in message
    return message


def load(path):
    """Every dataset of a file by its path, and every root attribute by its name."""
    content = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset):
            content[name] = np.array(item.asstr()[:].tolist()) if item.dtype == object else item[:]

    with h5py.File(path) as file:
        file.visititems(visit)
        return {**content, **file.attrs}


def save(path, content, **options):
    with h5py.File(path, "w") as file:
        for name, value in content.items():
            if "/" not in name:
                file.attrs[name] = value
            elif np.asarray(value).dtype.kind == "U":
                file[name] = np.asarray(value).tolist()
            else:
                file.create_dataset(name, data=value, **options)
    return path


def simulate(options, path="fleet.h5"):
    run(f"simulate --force -o {path} {options}")
    return load(path)


def fit(options="", fleet="fleet.h5", **more):
    run(f"fit -o model.h5 --force {options}", fleet, **more)
    return load("model.h5")


def data(name):
    path = Path(os.environ.get("FLEETFIT_DATA", "absent")) / name
    if not path.exists():
        pytest.skip(f"needs {name}: set FLEETFIT_DATA")
    return path


def pick(fleet, units):
    """The fleet of the given units, in that order."""
    ends = np.cumsum(fleet["unit/windows"])
    rows = np.concatenate([np.arange(ends[u] - fleet["unit/windows"][u], ends[u]) for u in units])
    return {
        name: value if "/" not in name else value[rows if name.startswith("window/") else units]
        for name, value in fleet.items()
    }


def assert_same(first, second, units=slice(None)):
    """Bit for bit: `second` holds the results of `units` of `first`."""
    names = [name for name in first if "/" in name]
    assert names
    for name in names:
        np.testing.assert_array_equal(first[name][units], second[name], err_msg=name)


def miss(model, fleet, name):
    return np.abs(model[f"parameter/{name}"] - fleet[f"truth/{name}"])


def what_if(fleet):
    values = {"parameter/" + k[6:]: v for k, v in fleet.items() if k.startswith("truth/")}
    return {"unit/name": fleet["unit/name"], **values}


def check_hard_cases(options, env=None):
    """Forecasts hard-cases.h5 from its true parameters; checks feasibility and the objective."""
    path = data("hard-cases.h5")
    fleet = load(path)
    save("truth.h5", what_if(fleet))
    run(f"predict truth.h5 {path} -o forecast.h5 --force {options}", env=env)
    forecast, hours = load("forecast.h5"), fleet["step_hours"]
    for case, price in enumerate(fleet["window/price"]):
        true = {k[6:]: v[case] for k, v in fleet.items() if k.startswith("truth/")}
        value = {k: v for k, v in true.items() if not np.isnan(v)}.get
        p, d, e = (forecast[f"window/{x}"][case] for x in ("charge", "discharge", "energy"))
        power, eta = true["power_max"], true["efficiency"]
        slack = 1e-7 * (power or 1)
        stored = fleet["window/initial_energy"][case] + hours * np.cumsum(eta * p - d / eta)
        assert np.abs(stored - e).max() <= slack
        assert value("power_min", 0) - slack <= np.min([p, d]) <= np.max([p, d]) <= power + slack
        assert true["energy_min"] - slack <= e.min() <= e.max() <= true["energy_max"] + slack
        bend = np.full(len(e), value("soc_curvature", 0.0))
        bend[-1] = value("terminal_curvature", bend[-1])
        cost = price * (p - d) + bend * (e - value("soc_target", 0)) ** 2
        cost += d * (value("discharge_cost", 0) + value("discharge_curvature", 0) * d)
        cost += p * (value("charge_cost", 0) + value("charge_curvature", 0) * p)
        objective = hours * cost.sum() - value("terminal_value", 0) * price.mean() * e[-1]
        expected = fleet["window/objective"][case]
        # Some optima are zero, so the bound has a floor: 1e-8 of a window's turnover.
        floor = 1e-8 * (power or 1) * max(np.abs(price).sum(), 1)
        assert abs(objective - expected) <= max(1e-6 * abs(expected), floor), case
