"""Readings are checked against what a battery can do: sentinels, counters, signs, stored energy."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from meter_files import (
    CAPACITY,
    assert_same_windows,
    battery,
    imported,
    net,
    save_table,
    table,
    write,
)
from numpy.testing import assert_allclose, assert_array_equal
from support import refused

TIMES, PRICE, POWER, ENERGY = battery(6, 30)
TAKEN, GIVEN = np.maximum(-POWER, 0), np.maximum(POWER, 0)
DAY = 48


def read(options="", rows=slice(None), **columns):
    columns = {name: values[rows] for name, values in {"price": PRICE, **columns}.items()}
    return imported(f"{write('a.csv', TIMES[rows], unit='a', **columns)} {options}")


def with_value(values, rows, value):
    values = values.astype(float)
    values[rows] = value
    return values


def stored(fleet):
    """At each step's start."""
    return np.column_stack([fleet["window/initial_energy"], fleet["window/energy"][:, :-1]]).ravel()


@pytest.mark.parametrize("mark", [-9999, 9999, 65535, -32768, -99999, 3.4e38, -999.9])
@pytest.mark.parametrize(("header", "scale"), [("power", 1), ("power_kw", 1000)])
def test_a_sentinel_is_a_missing_value(header, scale, mark):
    power = with_value(scale * POWER / 8, [5, 6, 90], mark)
    fleet, said = read(**{header: power})
    assert_allclose(net(fleet), with_value(POWER / 8, [5, 6, 90], np.nan), atol=1e-12)
    assert "3 values were left out" in said
    assert np.isfinite(net(read("--as-given", **{header: power})[0])).all()


@pytest.mark.parametrize(("value", "believed"), [(1e6, False), (-1000, False), (100, True)])
def test_a_round_number_far_beyond_the_rest(value, believed):
    power = net(read(power=with_value(POWER, [5], value))[0])
    assert_array_equal(power, with_value(POWER, [5], value if believed else np.nan))


def test_within_the_range_only_a_recurring_sentinel_is_one():
    for rows, missing in (([5], 0), ([5, 60, 61, 200], 4)):
        fleet, _ = read(power_kw=with_value(25_000 * POWER, rows, -9999))
        assert np.isnan(net(fleet)).sum() == missing
    at_its_limit = np.clip(8000 * POWER, -9999, 9999)
    assert_allclose(net(read(power_kw=at_its_limit)[0]), at_its_limit / 1000)


@pytest.mark.parametrize(
    ("price", "believed"), [(9999, True), (-999, True), (16600, True), (-9999, False)]
)
def test_a_price_may_leap(price, believed):
    fleet, _ = read(price=with_value(PRICE, [7], price), power=POWER)
    assert_array_equal(fleet["window/price"][0, 7], price if believed else np.nan)


def totals(flow, daily=False, start=0.0):
    """kWh so far, as each row starts."""
    days = 500 * flow.reshape(-1, DAY if daily else len(flow))
    return (start + np.cumsum(days, axis=1) - days).ravel().round(3)


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_totals_for_life_are_differenced(stamps):
    taken = with_value(totals(TAKEN, start=4e5), [50, 70], [0, -9999])
    fleet, said = read(f"--stamps {stamps}", import_kwh=taken, export_kwh=totals(GIVEN, start=3e5))
    power = net(fleet)[DAY * (stamps == "end") :]
    assert_allclose(power, with_value(POWER, [49, 50, 69, 70, -1], np.nan), atol=1e-5)
    assert "running totals" in said


def test_totals_for_the_day_are_differenced():
    fleet, _ = read(import_kwh=totals(TAKEN, True), export_kwh=totals(GIVEN, True))
    assert_allclose(net(fleet), with_value(POWER, slice(DAY - 1, None, DAY), np.nan), atol=1e-5)


def test_a_daily_total_that_shows_the_whole_day_at_midnight():
    def so_far(flow):
        return np.append(0, np.cumsum(500 * flow.reshape(-1, DAY), axis=1))[:-1].round(3)

    power = net(read(import_kwh=so_far(TAKEN), export_kwh=so_far(GIVEN))[0])
    assert_allclose(power[:-1], POWER[:-1], atol=1e-5)


def test_flows_are_not_taken_for_totals():
    timer = np.tile(np.repeat([0, -1, 0, 1, 0], [4, 8, 22, 8, 6]), 6)
    for power, idle in ((POWER, 0), (timer, 0), (timer, 5)):
        taken, given = 500 * np.maximum(-power, 0) + idle, 500 * np.maximum(power, 0) + idle
        assert_allclose(net(read(import_kwh=taken, export_kwh=given)[0]), power, atol=1e-9)


def test_the_option_settles_totals():
    busy = {"import_kwh": totals(TAKEN + 0.1, True), "export_kwh": totals(GIVEN + 0.1, True)}
    assert "add --counters on" in read(**busy)[1]
    fleet, _ = read("--counters on", power_kwh=totals(POWER))
    assert_allclose(net(fleet)[:-1], POWER[:-1], atol=1e-5)
    fleet, _ = read("--counters off", import_kwh=totals(TAKEN), export_kwh=totals(GIVEN))
    assert_allclose(fleet["window/charge"].ravel(), totals(TAKEN) / 500)


@pytest.mark.parametrize("negative", ["charge", "discharge"])
def test_a_sign_is_judged_for_each_table_and_unit(negative):
    def part(path, unit, rows, size, sign):
        flows = {"charge": size * TAKEN[rows], "discharge": size * GIVEN[rows]}
        flows[negative] = sign * flows[negative]
        return write(path, TIMES[rows], unit=unit, price=PRICE[rows], **flows)

    tables = [
        part("1.csv", "large", slice(None), 64, -1),
        part("2.csv", "small", slice(100), 1, 1),
        part("3.csv", "small", slice(100, None), 1, -1),
    ]
    assert_array_equal(net(imported(" ".join(tables))[0]), np.concatenate([64 * POWER, POWER]))


@pytest.mark.parametrize(
    ("options", "columns", "phrase"),
    [
        ("", {"power": POWER, "soc": ENERGY}, None),
        ("", {"power": POWER, "soc": (100 * ENERGY / CAPACITY).round()}, "percentage"),
        ("", {"power": POWER, "soc (%)": (100 * ENERGY / CAPACITY).round(1)}, "percentage"),
        ("", {"power": POWER, "soc": (ENERGY / CAPACITY).round(3)}, "share"),
        ("--power-unit kW", {"power": 1e3 * POWER, "soc": 100 * ENERGY / CAPACITY}, "percentage"),
        ("", {"power_kw": 1e3 * POWER, "soc": 1e3 * ENERGY}, "another unit"),
        ("", {"power": 1e3 * POWER, "soc_mwh": ENERGY}, "multiplied by 0.001"),
        ("", {"power": -POWER, "soc": ENERGY}, "sign of its power was turned"),
        ("", {"charge": GIVEN, "discharge": TAKEN, "soc": ENERGY}, "sign of its power was turned"),
        ("", {"power": -POWER, "soc": 100 * ENERGY / CAPACITY}, "percentage"),
    ],
)
def test_stored_energy_moves_with_power(options, columns, phrase):
    fleet, said = read(options, **columns)
    assert_allclose(net(fleet), POWER, atol=1e-9)
    assert_allclose(stored(fleet), ENERGY, atol=0.03 * CAPACITY)
    assert phrase in said if phrase else "warning" not in said
    read(options, slice(-2), **columns)
    assert_allclose(
        stored(read("--append fleet.h5", slice(-2, None), **columns)[0]), stored(fleet), rtol=0.01
    )


def test_a_record_that_starts_too_short_to_judge_is_mended_later():
    columns = {"power": POWER, "soc": 100 * ENERGY / CAPACITY}
    for first in range(0, len(TIMES), 8):
        fleet, _ = read("--append fleet.h5", slice(first, first + 8), **columns)
    assert_allclose(stored(fleet), ENERGY, atol=0.03 * CAPACITY)


def test_what_cannot_be_explained_is_refused():
    columns = {"power": POWER / 2, "soc_mwh": ENERGY}
    write("a.csv", TIMES, unit="a", price=PRICE, **columns)
    refused("import a.csv -o fleet.h5", "'a' changes by 2", "--power-unit", "--as-given")
    assert_array_equal(net(read("--as-given", **columns)[0]), POWER / 2)
    assert_allclose(net(read("--power-unit MWh", **columns)[0]), POWER)


@pytest.mark.parametrize("rows", [[0], [DAY], [70, 71], [-1], list(range(DAY - 4, DAY + 9))])
@pytest.mark.parametrize("value", [150, -40])
def test_a_spike_of_stored_energy_is_left_out(rows, value):
    fleet, said = read(power=POWER, soc=with_value(ENERGY, rows, value))
    assert_array_equal(stored(fleet), with_value(ENERGY, rows, np.nan))
    assert f"in {len(rows)} of its readings" in said


def test_a_spike_of_power_is_left_out():
    fleet, said = read(power=with_value(POWER, [70], 480), soc=ENERGY)
    assert_array_equal(net(fleet), with_value(POWER, [70], np.nan))
    assert_array_equal(stored(fleet), ENERGY)
    assert "in 1 of its steps" in said


def test_days_of_another_sign_or_scale_are_found():
    fleet, said = read(
        power=with_value(POWER, slice(DAY), -POWER[:DAY]),
        soc=with_value(ENERGY, slice(-DAY, None), 100 * ENERGY[-DAY:] / CAPACITY),
    )
    assert_array_equal(net(fleet), POWER)
    assert_array_equal(stored(fleet), with_value(ENERGY, slice(-DAY, None), np.nan))
    assert said.count("in 1 of its windows") == 2


def test_a_percentage_of_an_idle_unit_needs_its_capacity():
    columns = {"power": 0 * POWER, "soc (%)": 50 + 0 * POWER}
    fleet, said = read(**columns)
    assert "window/energy" not in fleet or np.isnan(fleet["window/energy"]).all()
    assert "energy_mwh in --units" in said
    assert "initial energy, so fit will skip" not in said
    Path("units.csv").write_text("unit,energy_mwh\na,6\n")
    assert_allclose(stored(read("--units units.csv", **columns)[0]), 3)


def test_a_stuck_gauge_is_warned_of():
    assert "does not follow its power" in read(power=POWER, soc=3 + 0 * POWER)[1]


def test_a_log_of_changes_holds():
    changes = np.flatnonzero(np.diff(POWER.round(), prepend=9))
    write("log.csv", TIMES[changes], unit="a", power=POWER.round()[changes])
    write("p.csv", TIMES, price=PRICE)
    power = net(imported("log.csv --prices p.csv --hold")[0])
    assert_array_equal(power[: changes[-1] + 1], POWER.round()[: changes[-1] + 1])
    assert np.isnan(power[changes[-1] + 1 :]).all()
    save_table("log.csv", "time,price,power", ["2025-05-05 00:10,1,2", "2025-05-05 02:45,1,N/A"])
    refused("import log.csv -o other.h5 --hold", "--step")
    assert_array_equal(net(imported("log.csv --hold --step 1h")[0])[:4], [2, 2, 2, np.nan])


def test_sparse_rows_are_refused_before_they_fill_a_disk():
    times = (1440 * np.arange(3000)[:, None] + np.array([0, 1 / 60])).ravel()
    write("a.csv", times, price=1, power=1)
    refused("import a.csv -o fleet.h5", "a.csv: 6000 rows would make", "--step")
    assert_same_windows(*(imported(f"a.csv --step 1h {o}")[0] for o in ("", "--as-given")))


def test_an_idle_unit_follows_the_others_of_its_table():
    header, busy = table(
        TIMES, unit="a", price=1, import_kwh=totals(TAKEN), export_kwh=totals(GIVEN)
    )
    idle = table(TIMES, unit="b", price=1, import_kwh=812.5, export_kwh=0)[1]
    power = net(imported(save_table("a.csv", header, busy + idle))[0]).reshape(2, -1)
    assert_allclose(power[:, :-1], [POWER[:-1], 0 * POWER[:-1]], atol=1e-5)
    assert (net(read(import_kwh=4e5 + 0 * POWER, export_kwh=3e5 + 0 * POWER)[0])[:-1] == 0).all()


def test_a_few_rows_do_not_overturn_what_a_fleet_found():
    read(rows=slice(DAY), import_kwh=500 * TAKEN, export_kwh=500 * GIVEN)
    write("b.csv", TIMES[DAY : DAY + 2], unit="a", import_kwh=[900, 902], export_kwh=2)
    assert net(imported("b.csv --append fleet.h5")[0])[DAY] == pytest.approx(-1.796)
    counted = {"import_kwh": totals(TAKEN, start=4e5), "export_kwh": totals(GIVEN, start=3e5)}
    read(rows=slice(DAY), **counted)
    fleet, _ = read("--append fleet.h5 --as-given", slice(DAY, DAY + 3), **counted)
    assert_allclose(net(fleet)[: DAY + 2], POWER[: DAY + 2], atol=1e-5)


def test_a_remembered_mend_is_for_rows_that_are_read_as_before():
    read("--step 1h", slice(4 * DAY + 1), power=-1e3 * POWER, soc_mwh=ENERGY)
    fleet, _ = read("--append fleet.h5", slice(4 * DAY + 1, 4 * DAY + 2), power_mw=-POWER)
    hourly = POWER.reshape(-1, 2).mean(axis=1)
    assert_allclose(net(fleet)[:97], hourly[:97], atol=1e-9)
    rows = slice(4 * DAY + 2, 4 * DAY + 4)
    fleet, _ = read("--append fleet.h5 --sign charge", rows, power_mw=-POWER)
    assert_allclose(net(fleet)[:98], hourly[:98], atol=1e-9)


def test_windows_that_were_taken_as_given_or_by_a_release_stay():
    columns = {"power": POWER, "soc": 100 * ENERGY / CAPACITY}
    before = stored(read("--as-given", slice(3 * DAY), **columns)[0])
    assert_array_equal(stored(read("--append fleet.h5", **columns)[0])[: 3 * DAY], before)
    read("--as-given", slice(3 * DAY), **columns)
    with h5py.File("fleet.h5", "r+") as file:
        del file["import"], file.attrs["import_options"]
    fleet, said = read("--append fleet.h5", slice(3 * DAY, None), **columns)
    assert_array_equal(stored(fleet)[: 3 * DAY], before)
    assert "were not changed" in said


def test_a_small_battery_is_not_taken_for_a_percentage():
    write("a.csv", TIMES, unit="a", price=PRICE, power=POWER / 2, soc=ENERGY)
    refused("import a.csv -o fleet.h5", "--power-unit")
    assert_array_equal(stored(read(power=POWER, soc=1.25 * ENERGY)[0]), 1.25 * ENERGY)


def test_a_register_settles_the_capacity_of_a_percentage():
    Path("units.csv").write_text("unit,energy_mwh\na,6.5\n")
    fleet, _ = read("--units units.csv", power=POWER, soc=100 * ENERGY / CAPACITY)
    assert_allclose(stored(fleet), ENERGY * 6.5 / CAPACITY)


def test_a_charge_for_capacity_in_a_title_is_no_unit_of_price():
    header, lines = table(TIMES, price=PRICE, power=POWER)
    save_table("a.csv", "Demand charge in $/kW", [header, *lines])
    assert_array_equal(imported("a.csv")[0]["window/price"].ravel(), PRICE)


def test_totals_of_other_forms():
    taken, given = totals(TAKEN, start=4e5), totals(GIVEN, start=3e5)
    for columns in (
        {"Total Import (kWh)": taken, "Total Export (kWh)": given},
        {"battery_charge_today_kwh": taken, "battery_discharge_today_kwh": given},
        {"net_kwh": (given - taken).round(3)},
    ):
        assert_allclose(net(read(**columns)[0])[:-1], POWER[:-1], atol=1e-5)
    assert "--counters on" in read("--power-unit kW", charge=taken, discharge=given)[1]


@pytest.mark.parametrize("standby", [0, 2])
@pytest.mark.parametrize("two_flows", [False, True])
def test_a_day_on_standby_is_no_total(two_flows, standby):
    kwh = with_value(
        500 * POWER, slice(standby * DAY, (standby + 1) * DAY), -12 - np.arange(DAY) / 1e3
    )
    pair = {"charge_kwh": np.maximum(-kwh, 0), "discharge_kwh": np.maximum(kwh, 0)}
    for first in range(0, len(TIMES), DAY):
        columns = pair if two_flows else {"net_kwh": kwh}
        fleet, _ = read("--append fleet.h5", slice(first, first + DAY), **columns)
    assert_allclose(net(fleet), kwh / 500, atol=1e-12)


def test_marks_of_both_signs_are_sentinels_unless_they_are_all_that_a_unit_does():
    read(power_mw=POWER)
    write("b.csv", TIMES[:2], unit="a", power_mw=[-9999, 9999])
    assert_array_equal(net(imported("b.csv --append fleet.h5")[0]), POWER)
    assert_array_equal(net(read(power_kw=9999 * np.sign(POWER))[0]), 9.999 * np.sign(POWER))


@pytest.mark.parametrize("at", [4000, 4001, 4002])
def test_one_dispatch_after_a_quiet_month_keeps_its_stored_energy(at):
    times = 5 * np.arange(288 * 30)
    power = np.where(times // 120 % 2, 0.04, -0.04)
    power[[at, at + 4]] = 10, -10
    energy = 1 - (np.cumsum(power) - power) / 12
    fleet, _ = imported(write("a.csv", times, price=1, power=power, soc_mwh=energy))
    assert_array_equal(net(fleet), power)
    assert_array_equal(stored(fleet), energy)
