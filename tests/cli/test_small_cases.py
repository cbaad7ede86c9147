"""A small case each of training, real plants and the market commands.

The files that test these in depth are too slow for the sanitizers, which run this one instead.
"""

import csv
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, fit, load, miss, run, save, simulate, what_if

# tests/release/invent.py made these: 1 MW and 4 MWh, with a round trip of 0.865.
INVENTED = ROOT / "tests/release/0.2.0"
NOISE = 0.01


def table(line, *more):
    """The numeric columns of what a command prints."""
    rows = list(csv.DictReader(run(line, *more).stdout.splitlines()))
    texts = ("unit", "time", "status", "energy_source", "assessment", "windows")
    return {k: np.array([float(r[k] or "nan") for r in rows]) for k in rows[0] if k not in texts}


def given(name, column):
    rows = csv.DictReader((INVENTED / name).read_text().splitlines())
    return np.array([float(row[column]) for row in rows])


@pytest.mark.parametrize(
    "options",
    [
        "--model auto",
        "--model soc",
        "--model icnn",
        "--model quadratic --kkt dense",
        "--model quadratic --set train.optimizer=adam --set train.batch_windows=6",
    ],
)
def test_training_reaches_the_noise(options):
    fleet = simulate(f"--units 2 --windows 12 --holdout 2 --steps 8 --noise {NOISE}")
    model = fit(options)
    assert (model["metric/train_mse"] < 1.5 * 2 * NOISE**2).all()
    assert (miss(model, fleet, "power_max") < 0.05).all()
    run(f"fit fleet.h5 -o warm.h5 --start-from model.h5 {options} --set train.max_steps=5")
    assert (load("warm.h5")["metric/train_mse"] < 1.5 * 2 * NOISE**2).all()


def test_plants_with_outages_go_from_csv_to_forecast():
    run("import -o fleet.h5 --holdout 0.25 --timezone Europe/Berlin", INVENTED / "plants.csv")
    fleet, model = load("fleet.h5"), fit()
    assert "expected" in model["unit/model"]
    for end, days in (("start", (19, 20)), ("end", (24, 25))):
        true = [datetime.fromisoformat(f"2024-03-{day}T00:00+01:00").timestamp() for day in days]
        assert model[f"outage/{end}"][:, 0] == pytest.approx(true, abs=6 * 3600)
    for name, true in (("discharge_mw", 1), ("energy_mwh", 4), ("round_trip", 0.865)):
        assert model[f"rating/{name}"] == pytest.approx([true, true], rel=0.1)
    assert (model["metric/holdout_skill"] > model["metric/profile_skill"]).all()

    run("predict model.h5 fleet.h5 -o forecast.h5")
    forecast, seen = load("forecast.h5"), fleet["window/power"]
    inside = (forecast["window/power_low"] <= seen) & (seen <= forecast["window/power_high"])
    assert 0.7 <= inside[fleet["window/holdout"] > 0].mean() <= 0.95
    total = table("export forecast.h5 --total")
    assert (total["power_low"] <= total["power_high"]).all()
    days = table("predict model.h5 -o -", INVENTED / "prices.csv")
    assert len(days["power"]) == 2 * 71
    assert np.corrcoef(days["price"], days["power"])[0, 1] > 0.5
    run("report model.h5 fleet.h5 -o report.html")
    assert "derated" in Path("report.html").read_text()


def test_a_screen_flags_the_unit_that_withholds():
    fleet = simulate("--units 3 --windows 12")
    honest = what_if(fleet)
    cost = honest["parameter/discharge_cost"] + [25, 0, 0]
    save("marked.h5", {**honest, "parameter/discharge_cost": cost})
    run("predict marked.h5 fleet.h5 -o acted.h5")
    acted = load("acted.h5")
    save("fleet.h5", {**fleet, **{k: acted[k] for k in ("window/charge", "window/discharge")}})
    fit("--model quadratic")
    found = table("screen model.h5 fleet.h5 --report s.html --reference", save("ref.h5", honest))
    assert list(found["flagged"]) == [1, 0, 0]
    assert found["markup"][0] == pytest.approx(25, rel=0.3)


@pytest.mark.parametrize("model", ["truth.h5", "expected.h5"])
def test_a_tariff_tracks_and_lowers_a_peak(model):
    """The target can be reached, since it is the fleet's response to some prices."""
    run(f"predict {INVENTED / model} {INVENTED}/market.csv -o forecast.h5")
    Path("target.csv").write_text(run("export forecast.h5 --total").stdout)
    target, line = table("export forecast.h5 --total")["power"], f"tariff {INVENTED / model}"
    tracked = table(f"{line} target.csv --min 0 --max 120 --timezone Europe/Berlin --report t.html")
    assert np.linalg.norm(tracked["power"] - target) < 0.05 * np.linalg.norm(target)

    demand = given("target.csv", "load")
    blocks = table(f"{line} {INVENTED}/target.csv --min 0 --max 120 --goal peak --blocks 3")
    assert len(set(blocks["price"])) <= 3
    assert (demand - blocks["power"]).max() < demand.max()


@pytest.mark.parametrize("model", ["truth.h5", "expected.h5"])
def test_a_cleared_price_is_on_the_supply_curve(model):
    line = f"clear {INVENTED / model} {INVENTED}/market.csv --strategic alder --report c.html"
    found, price, slope = table(line), given("market.csv", "price"), given("market.csv", "slope")
    assert np.abs(found["power"]).max() > 1
    assert found["price"] == pytest.approx(price - slope * found["power"], abs=1e-3)


def test_the_price_takers_that_a_strategic_case_is_compared_with_start_as_asked():
    def account(*options):
        files = (INVENTED / name for name in ("expected.h5", "market.csv"))
        return run("clear --initial-energy 0.1", *files, *options).stderr

    profit = re.search(r"The units' profit is ([\d.]+\d)", account())[1]
    strategic = account("--strategic", "alder")
    assert f"As price takers the units' profit would be {profit}." in strategic
