"""An append changes only what it is sent, and ends in the fleet that one import makes."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from meter_files import (
    assert_same_windows,
    battery,
    imported,
    net,
    save_table,
    table,
    write,
)
from numpy.testing import assert_allclose, assert_array_equal
from support import load, refused, run

TIMES, PRICE, POWER, ENERGY = battery()
DAY = 288
APPEND = "new.csv --append fleet.h5"


def send(rows, path="new.csv", scale=1.0):
    write(path, TIMES[rows], unit="a", price=PRICE[rows], power=scale * POWER[rows])
    return path


def history(options="", rows=slice(None), scale=1.0):
    return imported(f"{send(rows, 'old.csv', scale)} {options}")[0]


def forget():
    """Leaves the fleet as a release that remembered nothing wrote it."""
    with h5py.File("fleet.h5", "r+") as file:
        del file["import"], file.attrs["import_options"]


@pytest.mark.parametrize("rows", [[100, 172], [101], list(range(7, 1000, 72)), slice(0, 200, 3)])
@pytest.mark.parametrize("options", ["", "--step 30min", "--step 30min --set import.kept_rows=12"])
def test_rows_that_are_sent_again_change_nothing(options, rows):
    before = history(options)
    send(rows)
    after, said = imported(APPEND)
    assert_same_windows(before, after)
    assert "revised 0 values" in said


def test_a_fleet_that_remembers_nothing_takes_sparse_rows_at_its_step():
    before = history()
    forget()
    send([100, 172])
    assert_same_windows(before, imported(APPEND)[0])


@pytest.mark.parametrize("remembers", [True, False])
def test_the_second_half_of_a_step_joins_the_first(remembers):
    history("--step 30min", slice(DAY + 3))
    if not remembers:
        forget()
    send(slice(DAY + 3, DAY + 6))
    power = net(imported(APPEND)[0])
    if remembers:
        assert power[48] == pytest.approx(POWER[DAY : DAY + 6].mean(), abs=1e-12)
    else:
        assert np.isfinite(power[:49]).all()
    assert_allclose(power[:48], POWER[:DAY].reshape(48, 6).mean(axis=1), atol=1e-12)


def test_rows_between_those_that_were_steps():
    history("--step 30min", slice(0, None, 6))
    send(slice(3, None, 6))
    assert_allclose(net(imported(APPEND)[0]), POWER[::3].reshape(-1, 2).mean(axis=1), atol=1e-12)


def test_one_row_of_a_step_is_revised_while_the_others_are_kept():
    before = net(history("--step 30min --set import.kept_rows=600"))
    write("new.csv", TIMES[[20, -20]], unit="a", power=POWER[[20, -20]] + 0.6)
    fleet, said = imported(APPEND)
    before[-4] += 0.1
    assert_allclose(net(fleet), before, atol=1e-12)
    assert "revised 1 value" in said
    assert "1 old value stays as it is" in said
    write("new.csv", TIMES[18:24], unit="a", power=1)
    assert net(imported(APPEND)[0])[3] == 1


@pytest.mark.parametrize("options", ["--step 5min", "--step 15min --stamps end"])
def test_a_wrong_guess_of_the_interval_is_withdrawn(options):
    rows = np.setdiff1d(np.arange(1, DAY), [96, 97, 98, 99])
    once = history(options, rows)
    history(options, [1, 95, 100, DAY - 1])
    send(rows[1:-1])
    assert_same_windows(once, imported(APPEND)[0])


def test_a_meter_may_become_coarser():
    history(rows=slice(DAY))
    send(slice(DAY, 2 * DAY, 6))
    assert_array_equal(net(imported(APPEND)[0])[DAY:], POWER[DAY : 2 * DAY : 6].repeat(6))


@pytest.mark.parametrize("step", [5, 30])
def test_a_coarser_revision_needs_its_interval(step):
    before = history(f"--step {step}min")
    send(slice(0, DAY, 12))
    fleet, said = imported(APPEND)
    assert_same_windows(before, fleet)
    assert "60 min apart, and were taken to last 5 min" in said
    hourly = POWER[:DAY:12].repeat(60 // step)
    assert_array_equal(net(imported(f"{APPEND} --interval 1h")[0])[: len(hourly)], hourly)


@pytest.mark.parametrize("keep", ["", "--keep 90d"])
@pytest.mark.parametrize(("year", "others"), [("2026", 0), ("2026", 9), ("2015", 9)])
def test_a_mistyped_year_is_refused_by_its_line(year, others, keep):
    history()
    before = Path("fleet.h5").read_bytes()
    header, lines = table(TIMES[-others - 1 :], unit="a", power=POWER[-others - 1 :])
    save_table("new.csv", header, [*lines[1:], lines[0].replace("2025", year)])
    refused(f"import {APPEND} {keep}", f"new.csv, line {others + 2}", year, "--as-given")
    assert Path("fleet.h5").read_bytes() == before
    assert len(imported(f"{APPEND} --as-given")[0]["window/start"]) == 5


def test_a_whole_day_after_a_long_pause_is_taken_unless_it_would_drop_all():
    history()
    write("new.csv", TIMES[:DAY] + 200 * 1440, unit="a", price=PRICE[:DAY], power=POWER[:DAY])
    refused(f"import {APPEND} --keep 90d", "line 2", "--keep would drop most of them")
    assert len(imported(APPEND)[0]["window/start"]) == 5


def test_a_keep_shorter_than_a_window_is_refused():
    history()
    refused("import old.csv --append fleet.h5 --keep 3M", "3 minutes", "90d")
    assert len(load("fleet.h5")["window/start"]) == 4


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ("--power-unit kW", 1000.0),
        ("--sign charge", -1.0),
        ("--stamps end", 1.0),
        ("--timezone UTC --midnight Asia/Tokyo", 1.0),
        ("--midnight Asia/Tokyo", 1.0),
        ("--holdout 0.3", 1.0),
    ],
)
def test_a_fleet_remembers_how_it_was_read(options, scale):
    once = history(options, scale=scale)
    history(options, slice(3 * DAY), scale)
    send(slice(3 * DAY, None), scale=scale)
    assert_same_windows(once, imported(APPEND)[0])


def test_an_option_of_one_append_is_for_its_own_tables():
    once = history()
    history("--power-unit kW", slice(2 * DAY), 1000.0)
    send(slice(2 * DAY, 3 * DAY))
    assert "remembers" not in imported(f"{APPEND} --power-unit MW")[1]
    send(slice(3 * DAY, None), scale=1000.0)
    fleet, said = imported(APPEND)
    assert "the fleet remembers --power-unit kW" in said
    assert_allclose(net(fleet), net(once), atol=1e-12)


def test_power_a_thousand_times_the_old_is_refused():
    history(rows=slice(3 * DAY))
    send(slice(3 * DAY, None), scale=1000.0)
    refused(f"import {APPEND}", "'a' reaches 2000 MW", "--power-unit")
    assert_allclose(net(imported(f"{APPEND} --power-unit kW")[0]), POWER, atol=1e-12)


def test_a_holdout_of_the_users_own_stays_and_zero_ends_any():
    history("--holdout 0.3", slice(3 * DAY))
    with h5py.File("fleet.h5", "r+") as file:
        file["window/holdout"][:] = [1, 0, 0]
    send(slice(3 * DAY, None))
    assert list(imported(APPEND)[0]["window/holdout"]) == [1, 0, 0, 0]
    assert list(imported(f"{APPEND} --holdout 0")[0]["window/holdout"]) == [0, 0, 0, 0]


def test_an_edit_survives_the_rows_that_were_kept():
    history("--step 30min", slice(3 * DAY + 6))
    with h5py.File("fleet.h5", "r+") as file:
        file["window/power"][2:, 0] = [7, np.nan]
    send(slice(3 * DAY + 12, None))
    assert_array_equal(imported(APPEND)[0]["window/power"][2:, 0], [7, np.nan])


def test_an_input_is_read_again_without_its_option():
    write("old.csv", TIMES[:DAY], unit="a", price=1, power=POWER[:DAY], Demand=PRICE[:DAY])
    imported("old.csv --input Demand=load")
    write("new.csv", TIMES[DAY:], unit="a", price=1, power=POWER[DAY:], Demand=PRICE[DAY:], sun=2)
    fleet, _ = imported(f"{APPEND} --input sun")
    assert_array_equal(fleet["window/input/load"].ravel(), PRICE)
    assert (fleet["window/input/sun"][1:] == 2).all()


@pytest.mark.parametrize("how", ["late.csv", "--prices late.csv"])
@pytest.mark.parametrize("zoned", [False, True])
def test_late_prices_come_alone(zoned, how):
    zones = {"a": "north", "b": "south"}
    for unit, zone in zones.items():
        write(f"{unit}.csv", TIMES, unit=unit, power=POWER, **({"zone": zone} if zoned else {}))

    def prices(path, hours):
        if not zoned:
            return write(path, 60 * hours, price=hours)
        header, north = table(60 * hours, zone="north", price=hours)
        return save_table(path, header, north + table(60 * hours, zone="south", price=-hours)[1])

    once, _ = imported(f"a.csv b.csv --prices {prices('all.csv', np.arange(96))}")
    imported(f"a.csv b.csv --prices {prices('early.csv', np.arange(70))}")
    prices("late.csv", np.arange(70, 96))
    assert_same_windows(once, imported(f"{how} --append fleet.h5")[0])


def test_prices_sent_with_one_unit_do_not_replace_those_of_another():
    write("a.csv", TIMES, unit="a", power=POWER)
    write("b.csv", TIMES, unit="b", power=POWER)
    imported(f"a.csv --prices {write('p.csv', TIMES, price=PRICE)}")
    fleet, _ = imported(f"b.csv --prices {write('q.csv', TIMES, price=-PRICE)} --append fleet.h5")
    assert_array_equal(fleet["window/price"].ravel(), np.concatenate([PRICE, -PRICE]))


def test_a_fleet_behind_a_link():
    once = history()
    history(rows=slice(DAY))
    os.symlink("fleet.h5", "link.h5")
    run(f"import {send(slice(DAY, None))} --append link.h5")
    assert Path("link.h5").is_symlink()
    assert_same_windows(once, load("fleet.h5"))


def test_a_register_gives_zones_and_known_values_that_appends_keep():
    Path("units.csv").write_text("unit,zone,discharge_mw,energy_mwh\na,South,2,6\nc,,1,\n")
    header, north = table(TIMES, zone="north", price=1)
    save_table("p.csv", header, north + table(TIMES, zone="south", price=2)[1])
    write("old.csv", TIMES[:DAY], unit="a", power=POWER[:DAY])
    said = imported("old.csv --prices p.csv --units units.csv")[1]
    assert "1 unit that the fleet lacks, such as 'c'" in said
    write("new.csv", TIMES[DAY:], unit="a", power=POWER[DAY:])
    fleet, _ = imported(f"{APPEND} --prices p.csv")
    assert (fleet["window/price"] == 2).all()
    assert (list(fleet["unit/discharge_max"]), list(fleet["unit/energy_mwh"])) == ([2], [6])


def records(kind):
    """Two units' tables of one kind: the header, the lines, and any lines of a price table."""
    lines = []
    for seed, unit in enumerate("ab"):
        times, price, power, energy = battery(3, 15 if kind == "coarse" else 5, seed)
        out, taken = np.maximum(power, 0) * 1000 / 12, np.maximum(-power, 0) * 1000 / 12
        columns = {
            "metered": {"charge_kwh": taken.round(3), "discharge_kwh": out.round(3)},
            "counters": {
                "import_kwh": (4e5 + np.cumsum(taken)).round(3),
                "export_kwh": (3e5 + np.cumsum(out)).round(3),
            },
            "stored": {"power": power, "soc": energy},
        }.get(kind, {"power": power})
        columns |= {} if kind == "priced" else {"price": price}
        header, own = table(times, unit=unit, **columns)
        lines += own[::7] if kind == "held" else own
    return header, lines, table(times, price=price)[1] if kind == "priced" else []


def deal(lines, parts, random):
    """Most rows come in their own part, and the rest early, late or more than once."""
    share = random.choice([0.02, 0.3, 1.0])
    stamps = sorted({line[:19] for line in lines})
    cuts = sorted(random.choice(stamps[20:], parts - 1, replace=False))
    dealt = [[] for _ in range(parts)]
    for line in lines:
        own = int(np.searchsorted(cuts, line[:19], "right"))
        dealt[random.integers(parts) if random.random() < share else own].append(line)
        if random.random() < 0.2:
            dealt[random.integers(parts)].append(line)
    return [list(random.permutation(part)) for part in dealt]


@pytest.mark.parametrize("seed", range(int(os.environ.get("FLEETFIT_TEST_SEEDS", "3"))))
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("plain", "--step 5min"),
        ("plain", "--step 30min --holdout 0.3"),
        ("plain", "--step 1h --stamps end --timezone Asia/Kathmandu"),
        ("plain", "--step 30min --set import.kept_rows=110"),
        ("coarse", "--step 5min"),
        ("metered", "--step 5min"),
        ("metered", "--step 15min"),
        ("counters", "--step 30min"),
        ("counters", "--step 5min --stamps end"),
        ("stored", "--step 5min"),
        ("stored", "--step 30min"),
        ("priced", "--step 30min"),
        ("held", "--step 15min --hold"),
    ],
)
def test_any_dealing_of_the_rows_gives_the_fleet_of_one_import(kind, options, seed):
    header, lines, prices = records(kind)
    random = np.random.default_rng(seed)
    parts = int(random.integers(2, 7))

    def tables(meters, prices):
        words = [save_table("m.csv", header, meters)] if meters else []
        words += ["--prices", save_table("p.csv", "time,price", prices)] if prices else []
        return " ".join(words)

    once, _ = imported(f"{tables(lines, prices)} {options}", "once.h5")
    dealt = deal(lines, parts, random), deal(prices, parts, random) if prices else [[]] * parts
    for number, part in enumerate(zip(*dealt, strict=True)):
        run(f"import --append fleet.h5 {tables(*part)} {'' if number else options}")
    assert_same_windows(once, load("fleet.h5"))
    assert np.isfinite(net(once)).mean() > 0.7


@pytest.mark.parametrize(
    ("days", "rows", "keep"),
    [(365, DAY, ""), (61, DAY, "--keep 62d"), (80, 1, "--keep 90d"), (365, 20 * DAY, "--keep 90d")],
)
def test_a_mistyped_file_cannot_push_out_the_history(days, rows, keep):
    hours = 60 * np.arange(24 * 60)
    imported(write("old.csv", hours, unit="a", price=1, power=hours % 7))
    write("new.csv", hours[-1] + 1440 * days + np.arange(rows), unit="a", price=1, power=2)
    refused(f"import {APPEND} {keep}", "new.csv, line 2", "days after")


def test_a_load_may_come_apart_from_its_generator():
    write("gen.csv", TIMES, unit="g", price=PRICE, power=np.maximum(POWER, 0))
    write("load.csv", TIMES, unit="l", power=np.maximum(-POWER, 0))
    imported("gen.csv --loads l=g")
    for table_sent in ("load.csv", "gen.csv"):
        assert_array_equal(net(imported(f"{table_sent} --append fleet.h5")[0]), POWER)


def test_an_unknown_initial_energy_stays_unknown():
    def part(path, rows):
        return write(path, TIMES[rows], unit="a", price=1, power=POWER[rows], soc=ENERGY[rows])

    imported(part("old.csv", slice(100, DAY)))
    part("new.csv", slice(DAY, 2 * DAY))
    assert_array_equal(imported(APPEND)[0]["window/initial_energy"], [np.nan, ENERGY[DAY]])


def test_an_append_needs_no_table():
    history("--holdout 0.3")
    Path("units.csv").write_text("unit,charge_mw,discharge_mw\nb,2000,2000\n")
    fleet, said = imported("--append fleet.h5 --rename a=b --units units.csv --holdout 0 --keep 2d")
    assert (list(fleet["unit/name"]), list(fleet["unit/charge_max"])) == (["b"], [2000])
    assert list(fleet["window/holdout"]) == [0, 0]
    assert_array_equal(net(fleet), POWER[2 * DAY :])
    assert "0.001 times the rating in its register" in said
    refused("import --append absent.h5", "nothing to import")


def test_a_holdout_that_is_not_remembered_is_warned_of():
    history("--holdout 0.3", slice(3 * DAY))
    forget()
    send(slice(3 * DAY, None))
    assert "give --holdout once" in imported(APPEND)[1]


@pytest.mark.parametrize(("options", "days"), [("--as-given", 365), ("", 15)])
def test_one_row_never_pushes_out_the_history(options, days):
    history(options)
    write("new.csv", [1440 * days], unit="a", price=1, power=1)
    refused(f"import {APPEND} --keep 7d", "line 2", "would drop most of them")
