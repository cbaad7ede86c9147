"""Results as frames: the cells of the command's CSV, in the types that pandas would read."""

import io
from datetime import timezone

import fleetfit
import numpy as np
import pandas as pd
import pytest
from fleetfit import _results
from support import fit, run, save, simulate, what_if

NAMES = ["007", "=a+b", "'=c", "NA", 'x, "y"']
DAYS = 6
FIRST_MIDNIGHT = pd.Timestamp("2024-10-24", tz="Europe/Paris")  # the clocks go back on the 27th


def fleet_file(zone="Europe/Paris"):
    """Writes fleet.h5, and its true parameters as model.h5. With no zone it has no start times."""
    fleet = simulate(f"--units {len(NAMES)} --windows {DAYS} --holdout 0 --noise 0.01")
    fleet["unit/name"] = np.array(NAMES)
    fleet.pop("window/start", None)
    if zone:
        starts = FIRST_MIDNIGHT.timestamp() + 86400.0 * np.arange(DAYS)
        fleet |= {"window/start": np.tile(starts, len(NAMES)), "timezone": zone}
    save("fleet.h5", fleet)
    save("model.h5", what_if(fleet))
    return fleet


def opened():
    return fleetfit.Model.open("model.h5"), fleetfit.Fleet.open("fleet.h5")


def assert_is_the_csv(frame, command, **options):
    text = io.StringIO(run(command, **options).stdout)
    printed = pd.read_csv(text, dtype=str, keep_default_na=False)
    assert list(frame) == list(printed)
    assert len(frame) == len(printed) > 0
    text.seek(0)
    numbers = list(frame.select_dtypes("number"))
    assert kinds(frame[numbers]) == kinds(pd.read_csv(text)[numbers])
    for name, column in frame.items():
        cells = list(printed[name].replace("'=a+b", "=a+b"))
        assert list(column.isna()) == [cell == "" for cell in cells], name
        parse = {"f": float, "i": int, "M": pd.Timestamp}.get(column.dtype.kind, str)
        assert list(column.dropna()) == [parse(cell) for cell in cells if cell], name


def kinds(frame):
    return "".join(dtype.kind for dtype in frame.dtypes)


@pytest.mark.parametrize(("zone", "time"), [("Europe/Paris", "M"), (None, "i")])
def test_a_fleet_and_its_forecast(zone, time):
    fleet = fleet_file(zone)
    fleet["window/charge"][1, 2] = fleet["window/price"][3, 4] = np.nan
    save("fleet.h5", fleet)
    model, fleet = opened()
    assert_is_the_csv(fleet.to_frame(), "export fleet.h5")
    with pytest.warns(fleetfit.FleetfitWarning, match="1 window has no forecast"):
        forecast = model.predict(fleet)
    assert_is_the_csv(forecast, "predict model.h5 fleet.h5 -o -", status=3)
    assert list(forecast["unit"].unique()) == NAMES
    assert kinds(forecast) == f"O{time}ffffffffOO"

    run("predict model.h5 fleet.h5 -o forecast.h5", status=3)
    stored = fleetfit.Fleet.open("forecast.h5").to_frame()
    assert_is_the_csv(stored, "export forecast.h5")
    assert set(stored["status"]) == {"0", "1"}


def test_counts_are_integers_unless_a_unit_failed():
    fleet = fleet_file()
    fit("--model quadratic")
    table = fleetfit.Model.open("model.h5").table
    assert_is_the_csv(table.reset_index(), "export model.h5")
    assert kinds(table[["train_windows", "train_mse", "fit", "outages"]]) == "ifOO"

    fleet["window/charge"][:DAYS] = fleet["window/discharge"][:DAYS] = 0
    save("fleet.h5", fleet)
    fit("--model quadratic", status=3)
    table = fleetfit.Model.open("model.h5").table
    assert_is_the_csv(table.reset_index(), "export model.h5")
    assert table.loc["007", "status"] == "no activity"
    assert kinds(table[["evaluations"]]) == "f"


@pytest.mark.parametrize("zone", ["Europe/Paris", "UTC-03:30", "UTC"])
def test_an_opened_model_forecasts_on_the_clock_of_its_zone(zone):
    fleet_file(zone)
    model, fleet = opened()
    times = model.predict(fleet)["time"]
    printed = pd.read_csv(io.StringIO(run("predict model.h5 fleet.h5 -o -").stdout))["time"]
    assert list(times.dt.strftime("%Y-%m-%dT%H:%M:%S")) == list(printed.str[:19])
    assert str(times.dt.tz) == zone
    assert times[0] == FIRST_MIDNIGHT
    assert fleet.to_frame()["time"].dt.tz == timezone.utc


@pytest.mark.parametrize(("last", "kind"), [(3, "i"), (3.5, "f"), (np.nan, "f"), (1e15, "f")])
def test_whole_numbers_with_no_blank_are_integers(last, kind):
    fleet = fleetfit.Fleet.from_arrays([[1.0, last]], inputs={"status": 1.0})
    assert kinds(fleet.to_frame()[["price", "status"]]) == f"{kind}i"


def test_predict_says_what_it_takes():
    fleet_file()
    model, _ = opened()
    prices = pd.Series(np.arange(24.0), pd.date_range(FIRST_MIDNIGHT, periods=24, freq="h"))
    with pytest.raises(TypeError, match=r"a series indexed by time.*not ndarray"):
        model.predict(prices.to_numpy())
    with pytest.raises(fleetfit.InputError, match="--price-column"):
        model.predict(prices.rename("forecast"))
    named = model.predict(prices.rename("forecast"), price_column="forecast")
    assert named.equals(model.predict(prices))


@pytest.mark.filterwarnings("ignore::fleetfit.FleetfitWarning")
def test_the_market_commands():
    fleet_file()
    model, fleet = opened()
    assert_is_the_csv(fleetfit.screen(model, fleet).reset_index(), "screen model.h5 fleet.h5")
    times = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Paris", name="time")
    market = pd.DataFrame({"price": 40 + 25 * np.sin(np.arange(25) / 2), "slope": 2}, times)
    market.to_csv("market.csv")
    for table, expected in {"steps": "Mff", "units": "Oiffff", "dispatch": "OMff"}.items():
        cleared = fleetfit.clear(model, market, ["NA"], table=table)
        assert_is_the_csv(cleared, f"clear model.h5 market.csv --strategic NA --table {table}")
        assert kinds(cleared) == expected
    assert str(cleared["time"].dt.tz) == "Europe/Paris"


def test_a_frame_of_many_blocks():
    power = np.random.default_rng(0).normal(size=(300, 10, 24))
    frame = fleetfit.Fleet.from_arrays(1.0, power=power).to_frame()
    assert list(frame["unit"]) == [str(unit) for unit in range(300) for _ in range(240)]
    assert (frame["power"] == power.ravel()).all()
    assert kinds(frame) == "Oiiif"


def test_a_frame_with_no_rows():
    fleet_file()
    empty = {"unit/name": ["007"], "unit/windows": [0], "window/price": np.zeros((0, 24))}
    save("fleet.h5", {**empty, "window/start": np.zeros(0), "step_hours": 1.0})
    model, fleet = opened()
    forecast = model.predict(fleet)
    assert (len(forecast), kinds(forecast)) == (0, "OMffffffffOO")


def test_a_fleet_is_no_model_whatever_its_inputs_are_called():
    fleet = fleet_file()
    save("fleet.h5", {**fleet, "window/input/model": fleet["window/price"]})
    with pytest.raises(fleetfit.InputError, match="not a model file"):
        fleetfit.Model.open("fleet.h5")


def test_a_failure_while_copying_is_raised(monkeypatch):
    def fail(*_):
        raise MemoryError

    fleet = fleetfit.Fleet.from_arrays([[1.0, 2.0]], power=0.0)
    monkeypatch.setattr(_results, "_copy", fail)
    with pytest.raises(MemoryError):
        fleet.to_frame()
