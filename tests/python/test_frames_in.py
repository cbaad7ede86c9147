"""A frame goes to the library as typed columns, and must mean what its CSV would."""

from datetime import timedelta, timezone
from decimal import Decimal
from pathlib import Path

import fleetfit
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import assert_same, load

pytestmark = pytest.mark.filterwarnings("ignore::fleetfit.FleetfitWarning")


def history():
    """Two units over a change of the clocks, with a blank."""
    times = pd.date_range("2024-10-25", "2024-10-29", freq="h", tz="Europe/Paris", inclusive="left")
    random = np.random.default_rng(0)
    one = pd.DataFrame({"time": times, "price": random.integers(10, 90, len(times))})
    frame = pd.concat([one.assign(unit=name) for name in ("007", " b ")], ignore_index=True)
    power = pd.Series(random.normal(size=len(frame))).mask(frame.index == 5)
    return frame.assign(power=power, energy=random.random(len(frame)).round(3))


F = history()
FIRST = F.unit == "007"
LOCAL = F.time.dt.tz_localize(None)
SECONDS = (F.time - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1s")
DATED = F.drop(columns="time").assign(date=LOCAL.dt.normalize())
NANOSECONDS = pd.to_timedelta(500_000_000 + F.index % 2, unit="ns")
FRAMES = {
    "zoned": F,
    "naive": F.assign(time=LOCAL),
    "fixed offset": F.assign(time=F.time.dt.tz_convert(timezone(timedelta(hours=-3.5)))),
    "half seconds": F.assign(time=F.time - NANOSECONDS),
    "time as text": F.astype({"time": str}),
    "Unix seconds": F.assign(time=SECONDS),
    "Unix milliseconds": F.assign(time=1000.0 * SECONDS),
    "digits of a date": F.assign(time=LOCAL.dt.strftime("%Y%m%d%H%M").astype("int64")),
    "ends": F.assign(end=F.time + pd.Timedelta("1h")),
    "counted hours": DATED.assign(he=DATED.groupby(["unit", "date"]).cumcount() + 1),
    "time of day": DATED.assign(time=LOCAL.dt.time),
    "objects": F.astype(object),
    "categories": F.astype("category"),
    "nullable": F.convert_dtypes(),
    "short": F.astype({"power": "float32", "energy": "float16", "price": "uint8"}),
    "nullable and short": F.astype({"power": "Float32", "price": "Int16"}),
    "decimals": F.assign(price=F.price.map(Decimal)),
    "words for blanks": F.assign(power=F.power.astype(object).fillna("n/a")),
    "thousands": F.assign(price="1,234"),
    "named by truth": F.assign(unit=FIRST),
    "named by integers": F.assign(unit=5 * FIRST, zone=1 * FIRST),
    "named by floats": F.assign(unit=1e5 * FIRST),
    "named by zeros": F.assign(unit=np.where(FIRST, 0.0, -0.0)),
    "a far time": F.assign(never=np.full(len(F), "20000-01-01", "datetime64[s]")),
    "named by long integers": F.assign(unit=FIRST + 2**60),
    "named by equal objects": F.assign(unit=pd.Series([1 if x else 1.0 for x in FIRST], dtype="O")),
    "odd columns": F.assign(never=pd.Timestamp("2262-01-01"), z=np.inf, note='a,"b"\nc', none=None),
    "a blank row": F.reindex([*range(9), -1, *range(9, len(F))]),
    "backwards": F.iloc[::-1],
    "header in a row": pd.DataFrame([list(F), *F.to_numpy().tolist()]),
    "never split": pd.DataFrame({";".join(F): F.to_csv(sep=";", index=False).splitlines()[1:]}),
}


def imported(source, **options):
    fleet = fleetfit.Fleet.from_frame(source, timezone="Europe/Paris", **options)
    fleet.save("fleet.h5")
    return load("fleet.h5"), fleet.account


def assert_reads_as_csv(frame, **options):
    frame.to_csv("frame", index=False)
    (ours, account), (theirs, expected) = imported(frame, **options), imported("frame", **options)
    assert ours.keys() == theirs.keys()
    assert_same(theirs, ours)
    assert account == expected
    assert np.isfinite(ours["window/power"]).sum() > 90


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_reads_as_its_csv(name):
    assert_reads_as_csv(FRAMES[name])


@pytest.mark.parametrize("value", [1, 1.0, True, "x", pd.Timestamp("2024-01-02 03:00")])
def test_where_chooses_by_a_value_of_any_type(value):
    other = value + pd.Timedelta("1h") if isinstance(value, pd.Timestamp) else type(value)()
    assert_reads_as_csv(
        F.assign(kind=[value if x else other for x in FIRST]), where={"kind": value}
    )
    assert list(load("fleet.h5")["unit/name"]) == ["007"]


def test_a_zone_that_the_library_cannot_find(monkeypatch):
    expected = fleetfit.Fleet.from_frame(F, timezone="+01:00").to_frame()
    monkeypatch.setenv("TZDIR", str(Path.cwd()))
    assert fleetfit.Fleet.from_frame(F, timezone="+01:00").to_frame().equals(expected)


def test_lengths_of_time_as_options():
    lengths = {"step": pd.Timedelta("2h"), "window": timedelta(hours=12), "keep": timedelta(2)}
    assert_same(imported(F, step="2h", window="12h", keep="2d")[0], imported(F, **lengths)[0])


def test_an_append_returns_the_grown_fleet_and_leaves_the_old_one():
    early = F.time.dt.day < 28
    whole, old = fleetfit.Fleet.from_frame(F).to_frame(), fleetfit.Fleet.from_frame(F[early])
    old.save("old.h5")
    before = Path("old.h5").read_bytes()
    for given in (old, fleetfit.Fleet.open("old.h5"), "old.h5"):
        assert fleetfit.Fleet.from_frame(F[~early], append=given).to_frame().equals(whole)
    naive = F.assign(time=LOCAL)[~early]
    assert fleetfit.Fleet.from_frame(naive, append=old).to_frame().equals(whole)
    assert Path("old.h5").read_bytes() == before


def test_a_wide_frame_with_numbers_for_names_and_a_frame_of_prices():
    wide = F.pivot_table("power", "time", "unit").set_axis([1, 2.5], axis=1).reset_index()
    assert_reads_as_csv(wide, wide=True, prices=F[FIRST].set_index("time").price)


@pytest.mark.parametrize(
    "frame",
    [
        F.assign(power=F.power.mask(F.index == 9, np.inf)),
        F.assign(time=F.time.mask(F.index == 9)),
        F.assign(unit="a", run=1 * FIRST),
        F.drop(columns="time"),
        F.assign(unit=np.where(FIRST, "a", "a_b")).replace("a_b", "a\0b"),
        F.head(2).assign(note="x" * 200_000),
        F.head(0),
    ],
)
def test_a_frame_is_refused_as_its_csv_is(frame):
    frame.to_csv("frame", index=False)
    messages = []
    for source in (frame, Path("frame")):
        with pytest.raises(fleetfit.InputError, match="frame") as caught:
            imported(source)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_inputs_from_a_frame():
    frame = F.assign(**{"Load, MW": 2.0 * F.price, "sun": True})
    for given in (["Load, MW=load", "sun"], {"Load, MW": "load", "sun": "sun"}):
        fleet, _ = imported(frame, input=given)
        assert_array_equal(fleet["window/input/load"][:2], 2 * fleet["window/price"][:2])
        assert_array_equal(fleet["window/input/sun"][:2], np.ones((2, 24)))


def test_inputs_from_arrays():
    price, demand = np.ones((2, 3, 4)), np.array([1, 2, np.nan, 4])
    fleetfit.Fleet.from_arrays(price, inputs={"load": demand, "sun": 2 * price}).save("fleet.h5")
    assert_array_equal(load("fleet.h5")["window/input/load"], np.tile(demand, (6, 1)))
    assert_array_equal(load("fleet.h5")["window/input/sun"], np.full((6, 4), 2))
    with pytest.raises(fleetfit.InputError, match="there is a series 'price' already"):
        fleetfit.Fleet.from_arrays(price, inputs={"price": demand})
    with pytest.raises(fleetfit.InputError, match=r"the input 'load' has the shape \(3,\)"):
        fleetfit.Fleet.from_arrays(price, inputs={"load": demand[:3]})
