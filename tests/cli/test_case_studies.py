"""The published and real data sets. Skipped without FLEETFIT_DATA."""

import numpy as np
import pytest
from support import ROOT, check_hard_cases, data, fit, load, miss, pick, run, save


def test_quadratic_sets_are_recovered():
    fleet = load(data("paper-quadratic.h5"))
    model = fit("--model quadratic", data("paper-quadratic.h5"))
    assert miss(model, fleet, "discharge_cost").mean() <= 0.1
    assert miss(model, fleet, "discharge_curvature").mean() <= 1e-3
    for name in ("energy_min", "energy_max", "efficiency"):
        assert miss(model, fleet, name).mean() <= 1e-4
    assert (model["metric/holdout_mse"] < 1e-8).sum() >= 9
    assert model["metric/holdout_mse"].mean() < 8.74e-5
    flat = list(model["unit/name"]).index("quadratic-2")
    assert model["interval/discharge_cost"][flat] == pytest.approx([8.65, 9.18], abs=0.02)
    assert model["parameter/discharge_cost"][flat] == pytest.approx(8.915, abs=0.02)


@pytest.mark.parametrize(
    ("name", "kind", "limit"),
    [
        ("paper-soc", "soc", 1e-3),
        ("queensland", "plant", 0.044),
        ("paper-soc", "icnn", 3e-3),
        ("queensland", "icnn", 0.046),
        ("queensland", "auto", 0.043),
    ],
)
def test_holdout_error(name, kind, limit):
    model = fit(f"--model {kind}", data(f"{name}.h5"))
    assert model["metric/holdout_mse"].mean() <= limit
    assert model["metric/holdout_correlation"].min() >= (0.73 if kind == "plant" else 0.7)
    assert model["metric/convex_rounds"].max() <= 20


def test_icnn_on_the_quadratic_sets():
    model = fit("--model icnn", data("paper-quadratic.h5"))
    error, flat = model["metric/holdout_mse"], model["unit/name"] == "quadratic-2"
    assert model["metric/train_mse"].max() <= 1e-7
    assert error[~flat].max() <= 1e-6
    # Its training windows leave that unit's cost open, and exact fits of them miss by 0 to 1.3e-3.
    assert error[flat].max() <= 1.5e-3
    assert model["metric/holdout_correlation"].min() >= 0.7
    assert model["metric/convex_rounds"].max() <= 20
    cost, true = model["equivalent/discharge_cost"], load(data("paper-quadratic.h5"))
    assert cost[~flat] == pytest.approx(true["truth/discharge_cost"][~flat], abs=0.05)
    assert 8.65 <= cost[flat][0] <= 9.18  # the costs that fit that unit's training windows exactly


def test_the_papers_network_on_two_soc_sets():
    save("fleet.h5", pick(load(data("paper-soc.h5")), [0, 5]))
    model = fit(f"--config {ROOT}/configs/paper-icnn.ini --set train.max_steps=100")
    assert model["metric/holdout_mse"].mean() <= 0.016
    assert model["metric/convex_rounds"].max() <= 20


@pytest.mark.parametrize("solver", ["chain", "dense"])
def test_hard_cases(solver):
    check_hard_cases(f"--kkt {solver}")


def daily_errors(fleet):
    """The MSE of model.h5 on each holdout window that has a forecast."""
    run("predict model.h5 fleet.h5 -o forecast.h5 --force", status=3)  # two days lack prices
    forecast = load("forecast.h5")
    scored = (fleet["window/holdout"] > 0) & (forecast["window/status"] == 0)
    power = forecast["window/discharge"] - forecast["window/charge"]
    return np.nanmean((power - fleet["window/power"])[scored] ** 2, axis=1)


def test_south_australia_beats_its_mean_profile():
    run("import -o fleet.h5 --step 30min --holdout 0.25", data("csv/south-australia.csv"))
    assert fit("--model plant")["metric/holdout_skill"][0] >= 0.65
    plant = daily_errors(load("fleet.h5"))
    model = fit()
    assert model["metric/profile_skill"][0] == pytest.approx(0.60, abs=0.01)
    assert model["metric/holdout_skill"][0] > model["metric/profile_skill"][0] + 0.04
    # Two weeks of holdout cannot rank close models, but they would show a clearly worse choice.
    excess = daily_errors(load("fleet.h5")) - plant
    assert excess.mean() <= 2 * excess.std(ddof=1) / np.sqrt(len(excess))


@pytest.mark.parametrize("name", ["south-australia", "ercot-bat-cave", "nem-33-units"])
def test_tidy_files_go_from_csv_to_report(name):
    run("import -o fleet.h5 --step 1h", data(f"csv/{name}.csv"))
    assert np.isfinite(fit()["metric/train_mse"]).all()
    assert "in detail" in run("report model.h5 fleet.h5 -o report.html").stdout


def test_the_default_step_lengthens_when_every_window_would_lack_a_price():
    table = data("csv/nem-33-units.csv")
    assert "averaged to" in run("import -o fleet.h5", table).stderr
    assert np.isfinite(fit("--model quadratic")["metric/train_mse"]).all()
    assert "none can be fitted" in run("import -o asked.h5 --step 5min", table).stderr


@pytest.mark.parametrize("solver", ["chain", "dense"])
def test_a_large_limit_or_price_moves_nothing_else(solver):
    price = load(data("paper-quadratic.h5"))["window/price"][:30]
    plant = {
        "energy_min": -0.5,
        "energy_max": 0.5,
        "efficiency": 0.9,
        "discharge_cost": 5,
        "discharge_curvature": 4,
        "charge_curvature": 2,
    }

    def power(limit, spike=None, options=""):
        spiked = price if spike is None else np.where(np.arange(24) == 18, spike, price)
        save(
            "fleet.h5",
            {"step_hours": 1, "unit/name": ["a"], "unit/windows": [30], "window/price": spiked},
        )
        save(
            "plant.h5",
            {
                "unit/name": ["a"],
                **{f"parameter/{k}": [v] for k, v in {**plant, "power_max": limit}.items()},
            },
        )
        run(f"predict plant.h5 fleet.h5 -o forecast.h5 --force --kkt {solver} {options}")
        return load("forecast.h5")["window/discharge"] - load("forecast.h5")["window/charge"]

    exact = "--set solver.tolerance=1e-13"
    misses = [np.abs(power(limit) - power(5, None, exact)).max() for limit in (1e6, 1e9)]
    misses.append(np.abs(power(0.5, 1e6) - power(0.5, 5e3, exact)).max())
    print(misses)
    assert np.max(misses) <= 1e-4
