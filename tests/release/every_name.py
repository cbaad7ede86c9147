"""A user's program that relies on every public name and keyword of the Python package.

It runs in a copy of the release's directory, and compares with what the commands wrote there.
"""

import pickle
import warnings
from pathlib import Path

import fleetfit
import h5py
import numpy as np
import pandas as pd
import torch
from fleetfit import Error, Fleet, FleetfitWarning, InputError, Model
from fleetfit.torch import NotSolvedError, qp_layer, storage_layer

ZONE = "Europe/Berlin"


def table(name):
    frame = pd.read_csv(name)
    if "time" in frame:
        frame["time"] = pd.to_datetime(frame["time"], utc=True).dt.tz_convert(ZONE)
    return frame


def close(first, second, tolerance=1e-4):
    np.testing.assert_allclose(first, second, rtol=tolerance, atol=tolerance, equal_nan=False)


def raises(kind, call):
    try:
        call()
    except kind:
        return True
    return False


def fleets():
    meter = table("plants.csv")
    prices = meter[["time", "price"]].drop_duplicates()
    fleet = Fleet.from_frame(
        frame=meter.drop(columns="price"), prices=prices, window="24h", holdout=0.25
    )
    assert "2 units" in fleet.account
    same = Fleet.from_files(frame="plants.csv", prices=None, timezone=ZONE, holdout=0.25)
    pd.testing.assert_frame_equal(fleet.to_frame(), same.to_frame())
    pickle.loads(pickle.dumps(fleet)).save(path="saved-fleet.h5")
    saved, stored = Fleet.open(path="saved-fleet.h5").to_frame(), Fleet.open("plants.h5").to_frame()
    pd.testing.assert_frame_equal(saved[stored.columns], stored)
    return fleet


def arrays():
    price = np.arange(24.0).reshape(4, 6)
    fleet = Fleet.from_arrays(
        price=price,
        step_hours=0.5,
        names=["a", "b"],
        windows=[1, 3],
        charge=price / 100,
        discharge=price / 50,
        available=0.5,
        energy=price / 10,
        initial_energy=1.0,
        holdout=[0, 0, 0, 1],
        start=1.7e9 + 86400 * np.arange(4),
    )
    fleet.save("arrays.h5")
    with h5py.File("arrays.h5") as file:
        close(file["window/initial_energy"], [1.0] * 4)
    split = fleet.to_frame()
    assert list(split["unit"]) == ["a"] * 6 + ["b"] * 18
    assert split["time"].diff().iloc[1] == pd.Timedelta("30min")
    assert list(split["holdout"]) == [0] * 18 + [1] * 6
    for name, values in {
        "charge": price / 100,
        "discharge": price / 50,
        "energy": price / 10,
    }.items():
        close(split[name], values.ravel())
    close(split["available"], [0.5] * 24)
    net = Fleet.from_arrays(price.reshape(2, 2, 6), power=0.25).to_frame()
    assert (net["unit"].nunique(), list(net["power"].unique())) == (2, [0.25])


def models(fleet):
    stored = Model.open(path="expected.h5")
    then = pd.read_csv("expected.csv", index_col="unit")
    assert set(then.columns) <= set(stored.table.columns)
    for frame, names in (
        (stored.parameters, ["efficiency", "power_max", "softness"]),
        (stored.metrics, ["train_mse", "holdout_mse", "holdout_skill", "outage_windows"]),
        (stored.ratings, ["charge_mw", "discharge_mw"]),
    ):
        close(frame[names], then[names])
    assert {"energy_mwh", "round_trip", "fit", "status"} <= set(stored.ratings.columns)

    model = fleetfit.fit(
        fleet=fleet,
        model="expected",
        seed=1,
        start_from=stored,
        progress=False,
        backend="cpu",
        device=0,
        kkt="chain",
        threads=1,
        set={"train.intervals": True},
    )
    assert (model.metrics["holdout_mse"] < 1.2 * then["holdout_mse"]).all()
    pickle.loads(pickle.dumps(model)).save(path="saved-model.h5")
    pd.testing.assert_frame_equal(Model.open("saved-model.h5").table, model.table)
    stored.report(path="report.html", fleet=fleet)
    assert "alder" in Path("report.html").read_text()
    axes = model.plot("alder")
    assert stored.plot(unit="birch", fleet=fleet, windows=2, ax=axes) is axes
    assert len(axes.lines[-1].get_xdata()) == 48
    return stored


def forecasts(model, fleet):
    now = model.predict(prices=table("prices.csv"), band=0.5, initial_energy={"alder": 0.5})
    then = table("predict-days.csv")
    assert list(now["time"]) == list(then["time"])
    numbers = ["price", "power", "charge", "discharge", "energy", "power_low", "power_high"]
    close(now[numbers], then[numbers])
    assert len(model.predict(fleet)) == len(table("plants.csv"))


def markets(model, fleet):
    conduct = fleetfit.screen(
        model=model,
        fleet=fleet,
        reference=Model.open("truth.h5"),
        rate=0.1,
        slope=0.5,
        report="screen.html",
    )
    numbers = ["flagged", "p_value", "withheld_mwh", "forgone_profit", "price_effect"]
    close(conduct[numbers], table("screen-plants.csv")[numbers], 1e-3)
    assert conduct.attrs["account"]

    target = table("target.csv")
    rates = fleetfit.tariff(
        model=model, target=target, min=10, max=120, goal="peak", blocks=3, report="tariff.html"
    )
    assert rates["price"].between(10, 120).all() and rates["price"].nunique() <= 3
    assert (target["load"] - rates["power"]).max() < target["load"].max()

    market = table("market.csv")
    cleared = fleetfit.clear(model=model, market=market, strategic=["alder"], report="clear.html")
    close(cleared["price"], table("clear-plants.csv")["price"], 1e-3)
    assert list(fleetfit.clear(model, market, table="units")["unit"]) == ["alder", "birch"]
    assert all(Path(f"{name}.html").stat().st_size for name in ("screen", "tariff", "clear"))


def errors(model):
    assert issubclass(InputError, Error) and issubclass(InputError, ValueError)
    assert issubclass(NotSolvedError, Error) and issubclass(Error, RuntimeError)
    assert raises(InputError, lambda: Fleet.open("plants.csv"))
    gap = Fleet.from_arrays([[1.0] * 23 + [np.nan], [1.0] * 24], names=["alder"], start=[0, 86400])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.predict(gap)
    assert FleetfitWarning in [warning.category for warning in caught]


def storage():
    """It fills up in the cheap hour and empties in the dear one, as far as its capacity allows."""
    price = torch.tensor([10.0, 50.0], dtype=torch.float64)
    capacity = torch.tensor(0.9, dtype=torch.float64, requires_grad=True)
    charge, discharge, energy = storage_layer(
        price=price,
        step_hours=0.5,
        initial_energy=0.1,
        barrier=0.0,
        tolerance=1e-11,
        unsolved="raise",
        discharge_cost=1.0,
        discharge_curvature=0.1,
        charge_cost=1.0,
        charge_curvature=0.1,
        efficiency=0.9,
        charge_efficiency=0.8,
        discharge_efficiency=0.5,
        energy_min=0.0,
        energy_max=capacity,
        power_min=0.0,
        power_max=9.0,
        charge_max=5.0,
        discharge_max=4.0,
        soc_curvature=0.01,
        soc_target=0.5,
        terminal_curvature=0.02,
        terminal_value=0.1,
    )
    close(torch.stack([charge, discharge, energy]).detach(), [[2, 0], [0, 0.9], [0.9, 0]])
    discharge.sum().backward()
    close(capacity.grad, 1.0)


def quadratic_program():
    """The projection of a point on the simplex."""
    one = torch.eye(3, dtype=torch.float64)
    q = torch.tensor([-0.9, -0.5, 0.4], dtype=torch.float64, requires_grad=True)
    zeros, row, total = one[0] * 0, one.sum(0, keepdim=True), one[0, :1]
    y = qp_layer(
        Q=one, q=q, G=-one, h=zeros, A=row, b=total, barrier=0.0, tolerance=1e-11, unsolved="raise"
    )
    y[0].backward()
    close(torch.stack([y.detach(), q.grad]), [[0.7, 0.3, 0], [-0.5, 0.5, 0]])
    assert raises(NotSolvedError, lambda: qp_layer(one, q, -one, zeros, row, -total))
    assert qp_layer(one, q, -one, zeros, row, -total, unsolved="nan").isnan().all()


def main():
    fleet = fleets()
    arrays()
    model = models(fleet)
    forecasts(model, fleet)
    markets(model, fleet)
    errors(model)
    storage()
    quadratic_program()
    print(f"fleetfit {fleetfit.__version__} ran every name")


if __name__ == "__main__":
    main()
