"""Frames in and out, against the command."""

import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import fleetfit
import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same, data, fit, load, run, simulate


def history():
    times = pd.date_range("2024-10-24", "2024-10-30", freq="h", tz="Europe/Paris", inclusive="left")
    price = np.random.default_rng(0).integers(10, 90, len(times))
    one = pd.DataFrame({"time": times, "price": price, "power": np.round((price - 52) / 40, 2)})
    return pd.concat([one.assign(unit=name) for name in ("007", "-NA")], ignore_index=True)


FORMS = {
    "as it is": (lambda f: f, {}),
    "shuffled": (lambda f: f.sample(frac=1, random_state=0), {}),
    "naive": (lambda f: f.assign(time=f.time.dt.tz_localize(None)), {"timezone": "Europe/Paris"}),
    "typed": (
        lambda f: f.astype(
            {"unit": "category", "time": "category", "price": "Int32", "power": "Float64"}
        ),
        {},
    ),
    "indexed": (lambda f: f.set_index(["unit", "time"]), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_imports_as_its_file_does(form):
    frame, (change, options) = history(), FORMS[form]
    frame.loc[5, "power"] = np.nan
    frame.to_csv("data.csv", index=False)
    run("import data.csv -o fleet.h5 --timezone Europe/Paris --holdout 0.25")
    fleetfit.Fleet.from_frame(change(frame), holdout=0.25, **options).save("ours.h5")
    assert_same(load("fleet.h5"), load("ours.h5"))


def test_a_fit_has_the_bits_of_the_command():
    fleet = simulate("--units 20 --holdout 4 --noise 0.01")
    expected = fit("--seed 3")
    arrays = {
        k: fleet[f"window/{k}"]
        for k in ("price", "charge", "discharge", "holdout", "start")
        if f"window/{k}" in fleet
    }
    made = fleetfit.Fleet.from_arrays(
        **arrays, names=fleet["unit/name"], windows=fleet["unit/windows"]
    )
    for source in (fleetfit.Fleet.open("fleet.h5"), made):
        model = pickle.loads(pickle.dumps(fleetfit.fit(source, seed=3)))
        model.save("ours.h5")
        assert_same(expected, load("ours.h5"))
    model = fleetfit.Model.open("ours.h5")
    assert list(model.parameters.index) == list(expected["unit/name"])
    assert (model.parameters["efficiency"] == expected["parameter/efficiency"]).all()
    assert (model.metrics["holdout_mse"] == expected["metric/holdout_mse"]).all()
    assert "20 of 20 units" in model._repr_html_()


def test_a_forecast_and_its_plot():
    model = fleetfit.fit(fleetfit.Fleet.from_frame(history()))
    times = pd.date_range("2025-03-30", "2025-03-31", freq="h", tz="Europe/Paris", inclusive="left")
    forecast = model.predict(pd.Series(np.arange(23.0) + 40, times), band=0.9)
    assert (list(forecast["unit"].unique()), list(forecast["time"])) == (
        ["-NA", "007"],
        2 * list(times),
    )
    assert (forecast["power_low"] <= forecast["power_high"]).all()
    observed, expected = model.plot("007").lines
    assert list(observed.get_ydata()) == list(history()["power"][-72:])
    assert np.isfinite(expected.get_ydata()).all()
    model.report("report.html")
    assert "007" in Path("report.html").read_text()


def test_errors_and_warnings():
    with pytest.raises(ValueError, match="no header names a time"):
        fleetfit.Fleet.from_frame(history().drop(columns="time"))
    with pytest.raises(fleetfit.InputError, match="did you mean 'import.holdout'"):
        fleetfit.Fleet.from_frame(history(), holdot=0.2)
    with pytest.warns(fleetfit.FleetfitWarning, match="sign is flipped"):
        fleetfit.Fleet.from_frame(history(), sign="charge")
    idle = history().assign(power=lambda f: f.power * (f.unit == "007"))
    with pytest.warns(fleetfit.FleetfitWarning, match="1 unit failed"):
        assert (
            fleetfit.fit(fleetfit.Fleet.from_frame(idle)).ratings["status"]["-NA"] == "no activity"
        )


def test_ctrl_c_stops_a_fit_that_shows_progress(capsys):
    simulate("--units 400 --noise 0.01")
    fleet = fleetfit.Fleet.open("fleet.h5")
    threading.Timer(2.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        fleetfit.fit(fleet, "icnn-window")
    assert "of 400 units" in capsys.readouterr().err


def efficiency(fleet):
    return list(fleetfit.fit(fleet).parameters["efficiency"])


def test_a_forked_process_fits_too():
    simulate("--units 40 --noise 0.01")
    fleet = fleetfit.Fleet.open("fleet.h5")
    expected = efficiency(fleet)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(efficiency, [fleet] * 2).get(300) == [expected] * 2


def example(name, *arguments):
    return subprocess.check_output(
        [sys.executable, ROOT / "docs/examples" / name, *arguments], text=True
    )


def test_the_examples():
    folder = data("import-cases")
    said = example("tomorrow.py", folder / "nextday-history.csv", folder / "nextday-prices.csv")
    assert said.count("2024-07-11") == 48
    said = example("profit_forecaster.py", data("paper-quadratic-long.h5"), "2")
    found = re.findall(r"profit (\S+) ± \S+ of (\S+), error (\S+)", said)
    (plain, best, plain_error), (trained, _, error) = np.array(found, float)
    assert 0 < plain < best
    assert 0 < trained < best
    assert plain_error < error


def test_using_a_fitted_fleet():
    simulate("--units 12 --noise 0.01")
    fleet = fleetfit.Fleet.open("fleet.h5")
    model = fleetfit.fit(fleet)
    times = pd.date_range("2024-05-01", periods=24, freq="h", tz="UTC")
    price = 40 + 25 * np.sin(np.arange(24) / 2)
    cleared = fleetfit.clear(
        model, pd.DataFrame({"price": price, "slope": 2}, times), [model.table.index[0]]
    )
    assert list(cleared["price"]) == pytest.approx(price - 2 * cleared["power"], abs=1e-4)
    found = fleetfit.tariff(
        model, pd.Series(price, times), 0, 100, "peak", blocks=3, report="t.html"
    )
    assert found["price"].nunique() <= 3
    assert "local optimum" in found.attrs["account"]
    assert list(fleetfit.screen(model, fleet, model)["flagged"]) == [0] * 12
