"""Ratings, outages, bands and exclusive dispatch: on real plants, and on simulated trouble."""

import csv
from datetime import datetime

import numpy as np
import pytest
from scipy import optimize
from support import data, fit, load, miss, refused, run, save, simulate, what_if

MEASURED, UNDETERMINED, DESCRIPTIVE = 7, 5, 8
PARAMETERS = ("discharge_cost", "discharge_curvature", "efficiency", "energy_max", "power_max")


def imported(name, options=""):
    run(f"import -o fleet.h5 --force --holdout 0.25 {options}", data(f"csv/{name}.csv"))
    return load("fleet.h5")


def forecast(options="", model="model.h5", status=0):
    run(f"predict {model} fleet.h5 -o forecast.h5 --force {options}", status=status)
    found = load("forecast.h5")
    return {**found, "power": found["window/discharge"] - found["window/charge"]}


def total():
    rows = list(csv.DictReader(run("export forecast.h5 --total").stdout.splitlines()))
    return {k: np.array([float(row[k] or "nan") for row in rows]) for k in list(rows[0])[1:]}


def covered(seen, low, high):
    there = np.isfinite(seen + low)
    return ((seen >= low) & (seen <= high))[there].mean()


@pytest.mark.parametrize("energy", [True, False])
def test_uq_is_rated_as_its_datasheet(energy):
    fleet = imported("uq-battery-2022")
    save("fleet.h5", {k: v for k, v in fleet.items() if energy or "energy" not in k})
    model = fit()
    for name, true in (("charge_mw", 1.11), ("discharge_mw", 1.11), ("energy_mwh", 2.05)):
        assert model[f"rating/{name}"][0] == pytest.approx(true, rel=0.1)
    assert model["rating/round_trip"][0] == pytest.approx(0.87, abs=0.04)
    for end, true in (("start", "2022-01-22T21:50+10:00"), ("end", "2022-02-09T09:10+10:00")):
        assert abs(model[f"outage/{end}"][0, 0] - datetime.fromisoformat(true).timestamp()) < 86400
    assert model["metric/holdout_skill"][0] >= 0.32
    assert model["unit/fit"][0] == "partial"
    assert model["rating_evidence/discharge_mw"][0] == MEASURED
    assert model["evidence/discharge_cost"][0] == DESCRIPTIVE
    assert "derated" in run("info model.h5").stdout


@pytest.mark.parametrize(
    "name", ["uq-battery-2022", "south-australia", "ercot-bat-cave", "wesm-batteries"]
)
def test_forecasts_are_possible_and_as_scored(name):
    fleet, model = imported(name), fit()
    found = forecast(status=3 * (model["metric/skipped_windows"].sum() > 0))
    unit = np.repeat(np.arange(len(fleet["unit/name"])), fleet["unit/windows"])
    held, seen, shares = fleet["window/holdout"] > 0, fleet["window/power"], []
    for u in np.unique(unit):
        own = (unit == u) & (found["window/status"] == 0)
        most_in, most_out = model["rating/charge_mw"][u], model["rating/discharge_mw"][u]
        assert most_out >= 0.9 * np.nanquantile(seen[own & ~held], 0.999)
        assert most_in >= 0.9 * np.nanquantile(-seen[own & ~held], 0.999)
        low, high = (found[f"window/power_{end}"][own] for end in ("low", "high"))
        assert ((-most_in <= low) & (low <= high) & (high <= most_out)).all()
        assert (found["window/charge"][own] * found["window/discharge"][own] == 0).all()
        error = np.nanmean((found["power"] - seen)[own & held] ** 2)
        assert error == pytest.approx(model["metric/holdout_mse"][u], rel=1e-9)
        shares.append(covered(seen[own & held], low[held[own]], high[held[own]]))
    assert 0.72 <= np.median(shares) <= 0.92


def test_reserve_sellers():
    fleet, model = imported("wesm-batteries"), fit()
    ratio = model["metric/holdout_mse"] / model["metric/profile_mse"]
    assert np.median(ratio) <= 0.97
    assert (ratio < 1).sum() >= 11
    assert ratio.max() <= 1.15
    unbalanced = model["metric/unbalanced"] > 0
    assert unbalanced.sum() >= 10
    for name in ("round_trip", "energy_mwh"):
        assert (model[f"rating_evidence/{name}"][unbalanced] == UNDETERMINED).all()
    found, band = forecast(), total()
    assert band["power"] == pytest.approx(found["power"].reshape(15, -1).sum(axis=0), abs=1e-9)
    held = np.repeat(fleet["window/holdout"][:56], 24) > 0
    seen = fleet["window/power"].reshape(15, -1).sum(axis=0)
    assert 0.72 <= covered(seen[held], band["power_low"][held], band["power_high"][held]) <= 0.92


@pytest.mark.parametrize("common", [0.0, 1.0])
def test_a_total_knows_whether_units_err_together(common):
    fleet = simulate("--units 30 --windows 40 --holdout 10")
    random = np.random.default_rng(0)
    noise = 0.02 * (
        np.tile(random.normal(size=(40, 24)), (30, 1)) if common else random.normal(size=(1200, 24))
    )
    power = fleet.pop("window/discharge") - fleet.pop("window/charge") + noise
    start = np.tile(86400.0 * np.arange(19000, 19040), 30)
    save("fleet.h5", {**fleet, "window/power": power, "window/start": start})
    fit()
    assert forecast()["error_correlation"] == pytest.approx(common, abs=0.1)
    band = total()
    assert (
        0.72
        <= covered(power.reshape(30, -1).sum(axis=0), band["power_low"], band["power_high"])
        <= 0.92
    )
    narrow = band["power_high"] - band["power_low"]
    assert forecast("--band 0.95")["band"] == 0.95
    assert (total()["power_high"] - total()["power_low"] > narrow).all()
    refused("export fleet.h5 --total", "not a forecast")


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_outages_and_glitches_do_not_bias_a_fit(noise):
    fleet = simulate(f"--units 60 --windows 40 --noise {noise}")
    clean, random = fit(), np.random.default_rng(1)
    assert clean["metric/outage_windows"].sum() == clean["metric/glitches"].sum() == 0
    assert (clean["unit/fit"] == "explained").mean() > 0.9
    out = np.concatenate([random.permutation(40) < 4 for _ in range(60)])
    for name in ("window/charge", "window/discharge"):
        fleet[name][out] = noise * random.normal(size=(out.sum(), 24))
        fleet[name][random.random(fleet[name].shape) < 0.001] *= 10
    dirty = fit(fleet=save("dirty.h5", fleet))
    for name in PARAMETERS:
        allowed = max(2 * np.median(miss(clean, fleet, name)), 1e-6)
        assert np.median(miss(dirty, fleet, name)) <= allowed, name
    assert np.median(dirty["metric/outage_windows"]) == 4


def test_idling_at_a_small_spread_is_no_outage():
    fleet = simulate("--units 1 --windows 60")
    price = fleet["window/price"]
    price[20:40] = price[20:40].mean() + 0.02 * price[20:40]
    save("fleet.h5", fleet)
    found = forecast(model=save("truth.h5", what_if(fleet)))
    assert np.abs(found["window/charge"][20:40]).max() < 1e-3
    noise = 0.01 * np.random.default_rng(0).normal(size=price.shape)
    save(
        "fleet.h5",
        {
            "step_hours": 1,
            "unit/name": ["a"],
            "unit/windows": [60],
            "window/price": price,
            "window/power": found["power"] + noise,
        },
    )
    assert fit()["metric/outage_windows"][0] == 0


@pytest.mark.parametrize("solver", ["chain", "dense"])
def test_availability_limits_each_step(solver):
    fleet = simulate("--units 3 --windows 12 --steps 12")
    available = np.random.default_rng(0).choice([0, 0.3, 1, 1, np.nan], size=(36, 12))
    save("fleet.h5", {**fleet, "window/available": available})
    found = forecast(f"--kkt {solver}", save("truth.h5", what_if(fleet)))
    limit = 0.5 * np.nan_to_num(available, nan=1)
    assert (np.abs(found["power"]) <= limit + 1e-7).all()
    assert np.abs(found["power"][available == 0.3]).max() == pytest.approx(0.15, abs=1e-6)
    seen = {k: found[k] for k in ("window/charge", "window/discharge", "window/available")}
    model = fit(f"--model quadratic --kkt {solver}", save("seen.h5", {**fleet, **seen}))
    assert np.median(miss(model, fleet, "efficiency")) < 1e-4
    save("fleet.h5", {**fleet, "window/available": available + 1})
    refused("fit fleet.h5 -o other.h5", "/window/available")


def best_exclusive_profit(price, hours, eta, energy):
    steps, one = len(price), np.eye(len(price))
    stored = hours * np.tril(np.ones((steps, steps)))
    rows = [
        optimize.LinearConstraint(
            np.hstack([eta * stored, -stored / eta, 0 * one]), -energy, energy
        ),
        optimize.LinearConstraint(np.hstack([one, 0 * one, -one]), ub=0),
        optimize.LinearConstraint(np.hstack([0 * one, one, one]), ub=1),
    ]
    cost = hours * np.concatenate([price, -price, 0 * price])
    whole = np.concatenate([np.zeros(2 * steps), price < 0])
    return -optimize.milp(
        cost, constraints=rows, integrality=whole, bounds=(0, 1), options={"mip_rel_gap": 1e-3}
    ).mip_dual_bound


def test_exclusive_dispatch_earns_what_a_mixed_integer_solver_does():
    price = imported("south-australia", "--step 30min")["window/price"]
    price = price[np.isfinite(price).all(axis=1) & (price.min(axis=1) < 0)]
    save(
        "fleet.h5",
        {
            "step_hours": 0.5,
            "unit/name": ["a"],
            "unit/windows": [len(price)],
            "window/price": price,
        },
    )
    plant = {"efficiency": 0.9, "power_max": 1, "energy_min": -1, "energy_max": 1}
    save("plant.h5", {"unit/name": ["a"], **{f"parameter/{k}": [v] for k, v in plant.items()}})
    free = forecast(model="plant.h5")
    assert (free["window/charge"] * free["window/discharge"]).max() > 0.1
    found = forecast("--set model.exclusive=on", "plant.h5")
    assert (found["window/charge"] * found["window/discharge"] == 0).all()
    assert np.abs(found["window/energy"]).max() <= 1 + 1e-7
    best = sum(best_exclusive_profit(day, 0.5, 0.9, 1) for day in price)
    ratio = 0.5 * (price * found["power"]).sum() / best
    print(f"profit over the mixed-integer bound, {len(price)} days: {ratio:.5f}")
    assert 0.99 <= ratio <= 1 + 1e-6
