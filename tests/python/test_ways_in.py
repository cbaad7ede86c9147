"""Zones, series, Parquet files and tables of units, on their way from Python to the library."""

import os
import shutil
from datetime import timedelta
from pathlib import Path

import fleetfit
import numpy as np
import pandas as pd
import pytest
from fleetfit import Fleet, Model
from support import assert_same, load, run

pytestmark = pytest.mark.filterwarnings("ignore::fleetfit.FleetfitWarning")

REGISTER = pd.DataFrame(
    {"charge_mw": [2.0], "discharge_mw": [2.0], "energy_mwh": [6.0], "round_trip": [0.81]}, ["a"]
)


def history(zone="Europe/Paris"):
    times = pd.date_range("2024-03-01", periods=20 * 24, freq="h", tz=zone, name="time")
    price = np.random.default_rng(0).integers(10, 90, len(times))
    return pd.DataFrame({"unit": "a", "price": price, "power": (price - 52) / 40}, times)


def stored(fleet):
    fleet.save("ours.h5")
    return load("ours.h5")


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("UTC+10", 10),
        ("+10", 10),
        ("gmt-0330", -3.5),
        ("+530", 5.5),
        ("UTC+05:45", 5.75),
        ("utc", 0),
    ],
)
def test_a_fixed_offset_comes_back_as_a_zone(zone, hours):
    fleet = Fleet.from_frame(history(None), timezone=zone)
    first = fleet.to_frame()["time"][0]
    assert (first.utcoffset(), first.hour) == (timedelta(hours=hours), 0)


def test_an_old_name_of_a_zone_needs_no_file_of_its_own(monkeypatch):
    Path("zones/America").mkdir(parents=True)
    shutil.copy("/usr/share/zoneinfo/America/Chicago", "zones/America")
    Path("zones/tzdata.zi").write_text("L Etc/UTC Zulu\nL America/Chicago US/Central\n")
    monkeypatch.setenv("TZDIR", os.path.abspath("zones"))
    expected = stored(Fleet.from_frame(history("America/Chicago")))
    assert_same(expected, stored(Fleet.from_frame(history("US/Central"))))
    plain = history("US/Central").tz_localize(None)
    assert_same(expected, stored(Fleet.from_frame(plain, timezone="US/Central")))
    with pytest.raises(fleetfit.InputError, match="'US/Middle' is not known"):
        Fleet.from_frame(history(None), timezone="US/Middle")


def test_series_without_names_are_the_power_and_the_price():
    frame = history()
    fleet = Fleet.from_frame(frame["power"].rename(None), frame["price"].rename(None), unit="a")
    assert_same(stored(Fleet.from_frame(frame)), stored(fleet))


def test_times_in_a_level_without_a_name():
    frame = history().set_index("unit", append=True).rename_axis([None, "unit"])
    assert_same(stored(Fleet.from_frame(history())), stored(Fleet.from_frame(frame)))


@pytest.mark.parametrize("name", ["history.parquet", "no suffix", "parts.parquet/0"])
def test_a_parquet_file_reads_as_its_frame(name):
    Path(name).parent.mkdir(exist_ok=True)
    history().to_parquet(name)
    path = Path(name).parts[0]
    assert Fleet.from_files(path).to_frame().equals(Fleet.from_frame(history()).to_frame())


def test_parquet_prices_and_units():
    prices = history()[["price"]].head(24)
    prices.to_parquet("prices.parquet")
    REGISTER.to_parquet("units.parquet")
    expected = Model.open(REGISTER).predict(prices)
    assert Model.open("units.parquet").predict(Path("prices.parquet")).equals(expected)
    assert expected["power"].max() == pytest.approx(2, abs=1e-3)


def test_parquet_that_cannot_be_read(monkeypatch):
    Path("cut.parquet").write_bytes(history().to_parquet()[:100])
    with pytest.raises(fleetfit.InputError, match="cut.parquet cannot be read as Parquet"):
        Fleet.from_files("cut.parquet")

    def no_engine(path):
        raise ImportError

    monkeypatch.setattr(pd, "read_parquet", no_engine)
    with pytest.raises(fleetfit.Error, match="pip install pyarrow"):
        Fleet.from_files("cut.parquet")


def test_a_table_wherever_a_model_is_read():
    fleet = Fleet.from_frame(history())
    model = fleetfit.fit(fleet, "quadratic")
    model.save("model.h5")
    Path("model.csv").write_text(run("export model.h5").stdout)
    prices = history()["price"].tail(24)
    conduct = fleetfit.screen(model, fleet, model)
    for table in ("model.csv", model.table):
        assert Model.open(table).predict(prices)["power"].equals(model.predict(prices)["power"])
        assert fleetfit.screen(model, fleet, reference=table).equals(conduct)
        assert fleetfit.fit(fleet, "quadratic", start_from=table).ratings["status"]["a"] == "ok"
    with pytest.raises(fleetfit.InputError, match="^frame"):
        Model.open(history())


@pytest.mark.parametrize("name", ["when", "hour", "period", "id", 7])
def test_an_index_of_times_may_have_any_name(name):
    expected, frame = stored(Fleet.from_frame(history())), history().rename_axis(name)
    assert_same(expected, stored(Fleet.from_frame(frame)))
    assert_same(
        expected, stored(Fleet.from_frame(frame.set_index("unit", append=True).swaplevel()))
    )
    wide = frame["power"].to_frame("a")
    assert_same(expected, stored(Fleet.from_frame(wide, frame["price"], wide=True)))


def test_a_frames_zone_gives_way_to_a_markets_own():
    frame = history("Etc/UTC")
    expected, power = Fleet.from_frame(frame).to_frame(), frame[["unit", "power"]]
    ends = (frame.index + pd.Timedelta("11h")).strftime("%Y/%m/%d %H:%M:%S")
    aemo = pd.DataFrame(
        {"SETTLEMENTDATE": ends, "REGIONID": "SA1", "RRP": frame["price"].to_numpy()}
    )
    assert Fleet.from_frame(power, aemo).to_frame().equals(expected)


def test_a_frames_zone_is_that_of_other_plain_stamps():
    frame = history()
    fleet = Fleet.from_frame(frame[["unit", "power"]], frame["price"].tz_localize(None))
    assert fleet.to_frame().equals(Fleet.from_frame(frame).to_frame())
    assert stored(fleet)["timezone"] == "Europe/Paris"


def test_options_and_a_register_are_those_of_the_command():
    history().to_csv("history.csv")
    REGISTER.to_csv("units.csv", index_label="unit")
    run(
        "import history.csv -o fleet.h5 --timezone Europe/Paris --units units.csv --hold --step 1h "
        "--set import.interval=1h --set import.counters=off --set import.as_given=true"
    )
    expected = load("fleet.h5")
    assert list(expected["unit/charge_max"]) == [2]
    hour = timedelta(hours=1)
    options = {"hold": True, "step": hour, "interval": hour, "counters": False, "as_given": True}
    for units in (REGISTER, REGISTER.reset_index(names="unit"), Path("units.csv")):
        assert_same(expected, stored(Fleet.from_frame(history(), units=units, **options)))
    with pytest.raises(fleetfit.InputError, match="^units, line 2"):
        Fleet.from_frame(history(), units=REGISTER.assign(energy_mwh="six"))
