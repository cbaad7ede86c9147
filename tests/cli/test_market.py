"""Using a fitted fleet: screen, tariff and clear."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from support import data, fit, load, refused, run, save, simulate, what_if

HOURS = np.arange(24)
PRICE = 45 - 15 * np.cos(HOURS / 1.9) + 12 * np.sin(HOURS / 3.8 - 2.5) + HOURS % 5
DUCK = 300 - 120 * np.exp(-(((HOURS - 12.5) / 3) ** 2)) + 110 * np.exp(-(((HOURS - 19) / 2) ** 2))


def write(path="table.csv", **columns):
    rows = [
        ",".join([f"2024-05-01T{h:02}:00Z", *(repr(float(c[h])) for c in columns.values())])
        for h in HOURS
    ]
    Path(path).write_text("\n".join([",".join(["time", *columns]), *rows]))
    return path


def table(line, **options):
    done = run(line, **options)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    texts = ("unit", "time", "assessment", "windows", "status", "energy_source")
    columns = {
        k: np.array([r[k] if k in texts else float(r[k] or "nan") for r in rows]) for k in rows[0]
    }
    return {**columns, "said": done.stderr}


def plants(units):
    model = what_if(simulate(f"--units {units} --windows 1"))
    save("model.h5", model)
    return {k[10:]: v for k, v in model.items() if k.startswith("parameter/")}, model["unit/name"]


def response(price):
    return (
        table(f"predict model.h5 {write('p.csv', price=price)} -o -")["power"]
        .reshape(-1, 24)
        .sum(axis=0)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_tariff_reaches_a_target_that_can_be_reached(seed):
    plants(200)
    target = response(PRICE + np.random.default_rng(seed).normal(0, 6, 24))
    found = table(f"tariff model.h5 {write(power=target)} --min 0 --max 120")
    assert found["power"] == pytest.approx(response(found["price"]), abs=1e-9)
    miss = np.sqrt(np.mean((found["power"] - target) ** 2) / np.mean(target**2))
    print(miss, found["said"])
    assert miss <= 0.002


def test_a_tariff_lowers_a_peak():
    plants(200)
    found = table(
        f"tariff model.h5 {write(load=DUCK)} --min 10 --max 120 --goal peak --report t.html"
    )
    following = 10 + 110 * (DUCK - DUCK.min()) / np.ptp(DUCK)
    plain = [
        (DUCK - response(p)).max()
        for p in (0 * DUCK + 65, np.where(DUCK.mean() < DUCK, 120, 10), following)
    ]
    print(found["said"])
    assert (DUCK - response(found["price"])).max() < min(plain)
    assert 10 <= found["price"].min() <= found["price"].max() <= 120
    assert "runs its stored energy down" in Path("t.html").read_text()
    blocks = table("tariff model.h5 table.csv --min 10 --max 120 --goal peak --blocks 3")
    assert len(set(blocks["price"])) <= 3
    assert (DUCK - blocks["power"]).max() < min(plain[:2])


def best_response(plant, unit, price, slope):
    """By SciPy, with the price falling by `slope` for each MW: the unit's greatest profit."""
    own = {k: v[unit] for k, v in plant.items()}
    stored = np.hstack([np.tri(24) * own["efficiency"], -np.tri(24) / own["efficiency"]])

    def loss(x):
        p, d = x[:24], x[24:]
        margin = price - 2 * slope * (d - p)
        value = (
            (price - slope * (d - p)) @ (d - p)
            - own["discharge_cost"] * d.sum()
            - own["discharge_curvature"] * d @ d
        )
        return -value, np.concatenate(
            [margin, own["discharge_cost"] + 2 * own["discharge_curvature"] * d - margin]
        )

    limits = optimize.LinearConstraint(stored, own["energy_min"], own["energy_max"])
    return -optimize.minimize(
        loss,
        np.zeros(48),
        jac=True,
        method="SLSQP",
        bounds=[(0, own["power_max"])] * 48,
        constraints=limits,
        options={"ftol": 1e-13, "maxiter": 999},
    ).fun


@pytest.mark.parametrize("shift", [0, -42])
@pytest.mark.parametrize("strategic", [0, 7, 20])
def test_no_unit_gains_by_leaving_a_cleared_market(strategic, shift):
    plant, names = plants(20)
    slope = 1 + HOURS % 3
    line = f"clear model.h5 {write(price=PRICE + shift, slope=slope)}"
    line += f" --strategic={','.join(names[:strategic])}"
    found, units = table(line), table(line + " --table units")
    power = table(line + " --table dispatch")["power"].reshape(20, 24)
    print(found["said"])
    assert found["price"] == pytest.approx(PRICE + shift - slope * power.sum(axis=0), abs=1e-4)
    for unit in range(0, 20, 3):
        own = slope * (unit < strategic)
        assert units["profit"][unit] == pytest.approx(
            best_response(plant, unit, found["price"] + own * power[unit], own), abs=1e-3
        )
    assert ("cost of market power" in found["said"]) == (strategic > 0)


@pytest.mark.parametrize("strategic", [0, 4])
def test_both_methods_agree_on_linear_costs_and_tied_prices(strategic):
    """The interior-point method and bisection break such ties differently."""
    _, names = plants(12)
    save("model.h5", {**load("model.h5"), "parameter/discharge_curvature": np.zeros(12)})
    price = np.where(HOURS % 12 < 6, 20.0, 70.0)
    write(price=price, slope=1 + HOURS % 3, load=DUCK / 12)
    clear = f"clear model.h5 table.csv --strategic={','.join(names[:strategic])}"
    ours, theirs = (table(f"{clear} --set solver.method={m}") for m in ("auto", "interior"))
    assert ours["price"] == pytest.approx(theirs["price"], abs=1e-4)
    blocks = table(
        f"tariff model.h5 table.csv --min 9 --max 99 --goal peak --blocks {2 + strategic}"
    )
    assert blocks["power"] == pytest.approx(response(blocks["price"]), abs=1e-9)
    assert (DUCK / 12 - blocks["power"]).max() < DUCK.max() / 12


def test_bad_input():
    _, names = plants(3)
    refused(f"tariff model.h5 {write(power=DUCK)} --min 9 --max 1", "--min 9 is above --max 1")
    refused("tariff model.h5 table.csv", "--min and --max")
    refused("tariff model.h5 table.csv --min 1 --max 9 --goal peak", "no table has a column 'load'")
    refused(f"clear model.h5 {write(price=PRICE, slope=5 - HOURS)}", "slope -1 at 2024-05-01T06:00")
    refused(f"clear model.h5 {write(price=PRICE, slope=HOURS)} --strategic x", "no unit 'x'")
    model = load("model.h5")
    save("fine.h5", {**model, "step_hours": 0.5, "window_steps": 48})
    refused("clear fine.h5 table.csv", "steps of 60 min", "--step 30min")
    save("failed.h5", {**model, "unit/status": ["ok", "no activity", "ok"]})
    found = table("clear failed.h5 table.csv --table units", status=3)
    assert (list(found["unit"]), "1 unit has no fit" in found["said"]) == (list(names[::2]), True)


def conduct(seed, planted, units=500):
    """Units act on prices with errors, are out on a twentieth of the days, and have noise."""
    fleet = simulate(f"--units {units} --windows 40 --seed {seed}")
    random, true = np.random.default_rng(seed), what_if(fleet)
    price = fleet["window/price"]
    save(
        "believed.h5",
        {**fleet, "window/price": price * (1 + 0.08 * random.normal(size=price.shape))},
    )
    marked = np.arange(units) < planted
    save("reference.h5", true)
    save(
        "marked.h5",
        {
            **true,
            "parameter/discharge_cost": true["parameter/discharge_cost"]
            + marked * random.uniform(4, 16, units),
        },
    )
    powers = []
    for name in ("reference", "marked"):
        run(f"predict {name}.h5 believed.h5 -o acted.h5 --force")
        powers.append(load("acted.h5")["window/discharge"] - load("acted.h5")["window/charge"])
    dear = price >= np.quantile(price, 0.75, axis=1, keepdims=True)
    fair, done = ((p * dear).reshape(units, -1).sum(axis=1) for p in powers)
    seen = powers[1] * (random.random((len(price), 1)) > 0.05) + 0.02 * random.normal(
        size=price.shape
    )
    save(
        "fleet.h5", {**{k: v for k, v in fleet.items() if "charge" not in k}, "window/power": seen}
    )
    fit()
    flagged = (
        table("screen model.h5 fleet.h5 --reference reference.h5 --report s.html --force")[
            "flagged"
        ]
        > 0
    )
    return flagged, marked, done <= 0.9 * fair


def test_a_screen_finds_markups_and_spares_the_honest():
    flagged, marked, serious = conduct(0, 50)
    print(
        f"{flagged[serious].sum()} of {serious.sum()} found; "
        f"{flagged[~marked].sum()} of {flagged.sum()} flags are false"
    )
    assert serious.sum() >= 25
    assert flagged[serious].mean() >= 0.9
    assert flagged[~marked].sum() <= 0.05 * flagged.sum()
    seeds = 20 if os.environ.get("FLEETFIT_TEST_FULL") else 1
    alarms = sum(conduct(1 + seed, 0)[0].any() for seed in range(seeds))
    print(f"with none planted, {alarms} of {seeds} seeds flag some unit")
    assert alarms <= seeds // 20


def test_a_screen_of_real_units_says_what_it_cannot_tell():
    run("import -o fleet.h5", data("csv/wesm-batteries.csv"))
    model, found = fit(), table("screen model.h5 fleet.h5 --slope 2")
    unexplained = model["unit/fit"] == "unexplained"
    assert set(found["assessment"][unexplained]) == {"not assessed: unexplained"}
    assert not found["flagged"][unexplained].any()
    assert not found["flagged"][model["metric/unbalanced"] > 0].any()
    assert "fleet's median" in found["said"]
