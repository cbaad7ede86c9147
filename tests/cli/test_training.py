"""Identification, on simulated fleets whose truth is known."""

import sys

import numpy as np
import pytest
from support import PROGRAM, ROOT, assert_same, fit, load, miss, pick, refused, run, save, simulate

QUADRATIC = "--model quadratic"
FITTED = ["discharge_cost", "discharge_curvature", "efficiency"]
FITTED += ["energy_min", "energy_max", "power_max"]
FIXED, DETERMINED, AT_LEAST = 0, 1, 2


def test_noise_free_units_of_every_size_are_fitted_exactly():
    fleet = simulate("--units 1000 --set simulate.mixed_sizes=true")
    error = fit(QUADRATIC)["metric/train_mse"] / fleet["truth/power_max"] ** 2
    assert np.ptp(np.log10(fleet["truth/power_max"])) > 5
    assert (error < 1e-8).mean() >= 0.99


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_intervals_cover_the_truth(noise):
    fleet, model = simulate(f"--units 1000 --noise {noise}"), fit(QUADRATIC)
    for name in FITTED:
        identified = model[f"evidence/{name}"] == DETERMINED
        low, high = model[f"interval/{name}"].T
        covered = (low <= fleet[f"truth/{name}"]) & (fleet[f"truth/{name}"] <= high)
        assert identified.mean() > 0.8
        assert 0.90 <= covered[identified].mean() <= 0.98, name


def test_intervals_allow_for_errors_correlated_within_a_window():
    fleet = simulate("--units 300 --windows 30 --noise 0.005")
    drift = np.random.default_rng(0).normal(0, 0.02, (2, len(fleet["window/price"]), 1))
    fleet["window/charge"] += drift[0]
    fleet["window/discharge"] += drift[1]
    low, high = fit(QUADRATIC, save("drift.h5", fleet))["interval/power_max"].T
    assert ((low <= 0.5) & (high >= 0.5)).mean() >= 0.88


def test_a_limit_that_never_binds_is_one_sided():
    simulate("--units 5 --noise 0.002 --set energy_max.fixed=100")
    summary = run(f"fit fleet.h5 -o model.h5 {QUADRATIC}").stdout
    model = load("model.h5")
    assert (model["evidence/energy_max"] == AT_LEAST).all()
    assert np.isposinf(model["interval/energy_max"][:, 1]).all()
    assert "energy_max is only bounded from below in 5 units" in summary


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("family", ["quadratic", "soc"])
def test_auto_picks_the_generating_family(family, noise):
    simulate(f"--units 100 --model {family} --noise {noise}")
    assert (fit()["unit/model"] == family).mean() >= 0.9


def test_plant_recovers_its_daily_offset():
    fleet = simulate("--units 10 --windows 40 --model plant --noise 0.005")
    model = fit(f"--config {ROOT}/configs/plant.ini")
    assert np.median(miss(model, fleet, "offset_sin1")) < 0.2
    assert np.median(miss(model, fleet, "terminal_value")) < 0.02


@pytest.mark.parametrize(("kind", "units"), [("quadratic", 150), ("auto", 24), ("icnn", 12)])
def test_results_do_not_depend_on_how_the_work_is_cut(kind, units):
    fleet = simulate(f"--units {units} --windows 11 --holdout 2 --noise 0.03 --model plant")
    first = fit(f"--model {kind} --threads 1")
    assert_same(first, fit(f"--model {kind} --threads 3 --set run.batch_units=7"))
    order = np.random.default_rng(0).permutation(units)
    shuffled = pick(fleet, order)
    shuffled["unit/power_min"] = np.where(np.arange(units) == 2, 1e6, np.nan)
    shuffled["unit/energy_max"] = np.where(np.arange(units) == 2, -1e6, np.nan)
    shuffled["unit/energy_min"] = np.where(np.arange(units) == 2, 1.0, np.nan)
    second = fit(f"--model {kind}", save("shuffled.h5", shuffled), status=3)
    sound = np.arange(units) != 2
    assert_same(first, {k: v[sound] for k, v in second.items() if "/" in k}, order[sound])


def test_holdout_and_truth_never_reach_the_fit():
    fleet = simulate("--units 6 --holdout 5 --noise 0.02 --model plant")
    first = fit()
    fleet["window/charge"][fleet["window/holdout"] != 0] = 9.0
    fleet["window/price"][fleet["window/holdout"] != 0] *= 3
    second = fit("", save("other.h5", {k: v for k, v in fleet.items() if "truth" not in k}))
    assert_same({k: v for k, v in first.items() if "metric" not in k}, second)
    assert (second["metric/holdout_mse"] > 10).all()


def test_metrics_are_those_of_the_forecast():
    fleet = simulate("--units 1 --holdout 6 --noise 0.05")
    fleet["window/price"][-1, 5:17] = -30000
    model = fit(QUADRATIC, save("fleet.h5", fleet))
    run("predict model.h5 fleet.h5 -o forecast.h5")
    forecast = load("forecast.h5")
    p, d, seen_p, seen_d = (
        f[f"window/{x}"][-6:].ravel() for f in (forecast, fleet) for x in ("charge", "discharge")
    )
    net, seen = d - p, seen_d - seen_p
    history = (fleet["window/discharge"] - fleet["window/charge"])[:-6].mean(0)
    expected = {
        "holdout_mse": np.mean((p - seen_p) ** 2 + (d - seen_d) ** 2),
        "holdout_correlation": np.corrcoef(net, seen)[0, 1],
        "holdout_skill": 1 - np.mean((net - seen) ** 2) / np.mean(seen**2),
        "profile_skill": 1 - np.mean((np.tile(history, 6) - seen) ** 2) / np.mean(seen**2),
    }
    for name, value in expected.items():
        assert model[f"metric/{name}"][0] == pytest.approx(value, rel=1e-9)
    assert model["metric/simultaneous_steps"][0] >= np.sum((p > 1e-3) & (d > 1e-3)) > 0


def test_parameters_can_be_fixed_bounded_and_freed():
    fleet = simulate("--units 3 --set charge_efficiency.fixed=0.7")
    fleet["unit/energy_max"] = [np.nan, 0.3, np.nan]
    save("fleet.h5", fleet)
    model = fit(f"{QUADRATIC} --set charge_efficiency.free=true --set train.max_windows=15")
    round_trip = model["parameter/charge_efficiency"] * model["parameter/efficiency"]
    assert round_trip[[0, 2]] == pytest.approx(0.7 * fleet["truth/efficiency"][[0, 2]], abs=1e-3)
    assert (model["parameter/energy_max"][1], model["evidence/energy_max"][1]) == (0.3, FIXED)
    assert (model["metric/train_windows"] == 15).all()
    model = fit(f"{QUADRATIC} --set power_max.upper=0.2 --set discharge_cost.fixed=3")
    assert (model["parameter/power_max"] <= 0.2).all()
    assert (model["parameter/discharge_cost"] == 3).all()
    refused("fit fleet.h5 -o other.h5 --set train.start=3", "train.starts")


def test_adam_on_mini_batches_nears_the_truth():
    fleet = simulate("--units 6")
    options = "--set train.batch_windows=8 --set train.max_steps=500 --set train.starts=2"
    model = fit(f"{QUADRATIC} --config {ROOT}/configs/paper-adam.ini {options}")
    assert np.median(miss(model, fleet, "efficiency")) < 0.01
    assert np.median(model["metric/train_mse"]) < 1e-3


@pytest.mark.parametrize("options", ["", "--set network.depth=2 --set train.optimizer=adam"])
def test_a_learned_cost_is_convex_and_forecasts_from_its_file(options):
    fleet = simulate("--units 2 --steps 12 --holdout 4 --set discharge_curvature.fixed=12")
    model = fit(f"--model icnn --set train.max_steps=300 {options}")
    for name in ("charge", "discharge", "energy"):
        assert (np.diff(model[f"curve/{name}_marginal_cost"]) >= -1e-12).all()
    if not options:
        assert model["equivalent/discharge_curvature"] == pytest.approx(12, rel=0.1)
    run("predict model.h5 fleet.h5 -o forecast.h5")
    forecast, held = load("forecast.h5"), fleet["window/holdout"] != 0
    error = sum((forecast[k] - fleet[k])[held] ** 2 for k in ("window/charge", "window/discharge"))
    assert error.mean() == pytest.approx(model["metric/holdout_mse"].mean(), rel=1e-6)
    assert model["metric/train_mse"].max() < 2e-3


def test_dense_and_chain_fits_agree():
    simulate("--units 3 --steps 12 --windows 16")
    chain, dense = fit(QUADRATIC), fit(f"{QUADRATIC} --kkt dense")
    assert dense["metric/train_mse"].max() < 1e-8
    assert dense["parameter/efficiency"] == pytest.approx(chain["parameter/efficiency"], abs=1e-4)


def test_the_flexible_load_example():
    run("", ROOT / "docs/examples/flexible_load.py", PROGRAM, ".", lead=[sys.executable])
    truth, model = load("truth.h5"), load("model.h5")
    for name in ("discomfort", "daily_energy", "rating"):
        assert model[f"parameter/{name}"] == pytest.approx(truth[f"parameter/{name}"], rel=1e-4)
    run("predict model.h5 loads.h5 -o again.h5")
    assert np.abs(load("again.h5")["window/charge"] + load("loads.h5")["window/power"]).max() < 1e-4
    assert "discomfort_low" in run("export model.h5").stdout
    run("report model.h5 loads.h5 -o report.html")


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.ini")), ids=lambda p: p.name)
def test_every_shipped_config_fits(path):
    simulate("--units 1 --steps 4 --windows 6 --noise 0.01")
    assert fit(f"--config {path} --set train.max_steps=5")["unit/status"] == ["ok"]
