"""What headers, titles and cells say of units, zones and directions."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support import load, refused, run

START = datetime(2024, 7, 1, tzinfo=UTC)


def times(count=24, minutes=60):
    return [f"{START + timedelta(minutes=minutes * i):%Y-%m-%d %H:%M}" for i in range(count)]


def write(header, rows, path="data.csv", encoding="utf-8"):
    Path(path).write_text("\n".join([header, *rows]) + "\n", encoding)


def steady(header, cells, minutes=30, **more):
    write(header, [f"{t},{cells}" for t in times(1440 // minutes, minutes)], **more)


def imported(*options):
    done = run("import -o fleet.h5 --force data.csv", *options)
    fleet = load("fleet.h5")
    if "window/charge" in fleet:
        fleet["window/power"] = fleet["window/discharge"] - fleet["window/charge"]
    return {**fleet, "said": done.stdout + done.stderr}


def values(fleet, name="power"):
    own = np.arange(fleet["window/price"].shape[1]) < fleet["window/steps"][:, None]
    return fleet[f"window/{name}"][own]


def first_hour(fleet):
    """When the first price starts, in hours after START."""
    step = np.flatnonzero(np.isfinite(fleet["window/price"][0]))[0]
    return (fleet["window/start"][0] - START.timestamp()) / 3600 + step * fleet["step_hours"]


@pytest.mark.parametrize(
    ("header", "megawatts"),
    [
        ("Usage (real energy in kilowatt-hours)", 0.004),
        ("Menge in Kilowattstunden", 0.004),
        ("Flow, kilo watts", 0.002),
        ("Output (kW h)", 0.004),
        ("ActivePowerKW", 0.002),
        ("Flow kWe", 0.002),
        ("pv_w", 2e-6),
        ("Site (W)", 2e-6),
        ("Site W", 2),
        ("Alder W", 2),
        ("Power w/o losses", 2),
        ("BHKW", 2),
    ],
)
def test_the_unit_in_a_header_of_power(header, megawatts):
    steady(f'time,price,"{header}",Alder E', "1,2,3")
    assert values(imported("--power-column", header)) == pytest.approx(megawatts)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    ("header", "price"),
    [
        ("Pris (öre/kWh)", 20),
        ("Pris øre per kWh", 20),
        ("Rate (¢/kWh)", 20),
        ("Prix (c€/kWh)", 20),
        ("Tarif Rp./kWh", 20),
        ("price_p_kwh", 20),
        ("Price (C$/MWh)", 2),
        ("Price (EUR/MWhe)", 2),
        ("Mid-C", 2),
        ("Mid-C ($/MWh)", 2),
        ("Zone P (EUR/kWh)", 2000),
        ("CT", 2),
        ("Alder W", 2),
    ],
)
def test_the_unit_in_a_header_of_prices(header, price, encoding):
    steady(f"time,{header},power", "2,1", encoding=encoding)
    assert values(imported("--price-column", header), "price") == pytest.approx(price)


@pytest.mark.parametrize(
    ("header", "cells", "megawatts", "price"),
    [
        ("time,price,power\n,ct/kWh,[kWh]", "2,3", 0.006, 20),
        (",ct/kWh,kWh\ntime,price,power", "2,3", 0.006, 20),
        ("Power in kW and prices in EUR/kWh\ntime,price,power", "2,3", 0.003, 2000),
        ("Units:,kWh\ntime,price,net", "2,3", 0.006, 2),
        ("Alder 500 kW battery\nRating (kW),500\ntime,price,power", "2,3", 3, 2),
        ("time,price,power,unit", "2,3,kWh", 0.006, 2),
        ("time,price,power,unit", "2,3,W", 3e-6, 2),
        ("time,price,power,Measured in", "2,3,kW", 0.003, 2),
        ("time,price,uom,power,uom", "2,p/kWh,3,kW", 0.003, 20),
        ("time,price,power,load,Load unit", "2,3,4,kW", 3, 2),
        ("time,price,power", "2 ct/kWh,3 kWh", 0.006, 20),
        ("time,price,power", '"2,5 €/MWh","-3,25kW"', -0.00325, 2.5),
    ],
)
def test_a_unit_outside_the_header(header, cells, megawatts, price):
    steady(header, cells)
    fleet = imported()
    assert values(fleet) == pytest.approx(megawatts)
    assert values(fleet, "price") == pytest.approx(price)
    assert list(fleet["unit/name"]) == ["data"]
    assert ("assumed MW" in fleet["said"]) == (megawatts == 3)


@pytest.mark.parametrize("joint", [" ", ","])
def test_units_may_differ_from_row_to_row(joint):
    cells = [f"2000{joint}kW", f"2{joint}MW", f"1000{joint}kWh"]
    rows = [f"{t},1,{cells[i % 3]}" for i, t in enumerate(times(48, 30))]
    write("time,price,power" + ",unit" * (joint == ","), rows)
    assert values(imported()) == pytest.approx(2)
    rows[7] = rows[7].split(",")[0] + ",1,2000"
    write("time,price,power" + ",unit" * (joint == ","), rows)
    refused("import data.csv -o x.h5", "line 9", "--power-unit")
    assert values(imported("--power-unit", "kW")) == pytest.approx(2)


def test_a_repeated_header_may_change_the_unit():
    rows = [f"{t},1,{2 if i < 12 else 2000}" for i, t in enumerate(times())]
    write("time,price,Power (MW)", [*rows[:12], "time,price,Power (kW)", *rows[12:]])
    assert values(imported()) == pytest.approx(2)


def test_a_column_headed_unit_holds_names_or_measures():
    write("unit,meter,time,price,power", [f"kW,{m},{t},1,2" for m in "ab" for t in times()])
    assert list(imported()["unit/name"]) == ["a", "b"]
    write("unit,time,price,power", [f"{u},{t},1,2" for u in ("W", "GW", "X") for t in times()])
    fleet = imported()
    assert (set(fleet["unit/name"]), set(values(fleet))) == ({"W", "GW", "X"}, {2})
    write("unit,time,price,power", [f"{u},{t},1,2" for u in ("kVArh", "kWh") for t in times()])
    refused("import data.csv -o x.h5", "line 2", "'kVArh'", "--where")
    assert values(imported("--where", "unit=kWh")) == pytest.approx(0.002)


def test_a_title_in_doubt_is_refused_and_the_option_settles_it():
    steady("Readings in kW\nReadings in W\ntime,price,power", "1,3")
    refused("import data.csv -o x.h5", "line 1", "--power-unit")
    for unit, megawatts in (("Wh", 6e-6), ("kWh", 0.006), ("MWh", 6), ("GWh", 6000), ("kW", 0.003)):
        assert values(imported("--power-unit", unit)) == pytest.approx(megawatts)


@pytest.mark.parametrize(
    ("header", "names", "megawatts"),
    [
        ("Site W,Site X", ["Site W", "Site X"], [2, 2]),
        ("Alder W,Birch", ["Alder W", "Birch"], [2, 2]),
        ("Alder W,Birch kW", ["Alder", "Birch"], [2e-6, 0.002]),
        ("Site C (kW),Site W (kWh)", ["Site C", "Site W"], [0.002, 0.004]),
        ("Alder,Birch\n,kW,MWh", ["Alder", "Birch"], [0.002, 4]),
    ],
)
def test_names_and_units_of_wide_columns(header, names, megawatts):
    steady(f"time,{header}", "2,2")
    steady("time,price", "1", path="prices.csv")
    fleet = imported("--wide", "--prices", "prices.csv")
    assert list(fleet["unit/name"]) == names
    assert fleet["window/power"][:, 0] == pytest.approx(megawatts)


@pytest.mark.parametrize(
    ("header", "power", "unused"),
    [
        ("Battery Power,Import,Export", 1, "'Import', 'Export'"),
        ("Power,BESS (MW),Solar", 2, "'Power', 'Solar'"),
        ("Power,Import,Export", 2, "'Power'"),
        ("Import,Battery charge,Battery discharge", 2, "'Import'"),
        ("Import,Charge,Discharge", 2, "'Import'"),
        ("energy_in_mwh,Solar,energy_out_mwh", 6, "'Solar'"),
        ("Power in MW,Solar,Wind", 1, "'Solar', 'Wind'"),
    ],
)
def test_the_most_specific_header_wins_and_the_rest_are_named(header, power, unused):
    steady(f"time,price,{header},remark", "1,1,2,4,fine")
    fleet = imported()
    assert set(values(fleet)) == {power}
    assert f"not used: {unused}\n" in fleet["said"]


@pytest.mark.parametrize(
    ("header", "zone", "hour"),
    [
        ("HourUTC", "Europe/Copenhagen", 0),
        ("UTCTime", "Europe/Copenhagen", 0),
        ("Start (CET)", "Europe/Helsinki", -2),
        ("Start (CET)", "+01:00", -1),
        ("MTU (CET/CEST)", "+01:00", -2),
        ("Time (UTC+05:30)", "+01:30", -5.5),
        ("Time GMT-3", "UTC", 3),
        ("Time (EST)", "America/Chicago", 5),
        ("Time (EST)", "America/New_York", 4),
        ("Time (CT)", "UTC", 5),
        ("Time (Europe/Lisbon)", "UTC", -1),
        ("Time (Europe/Nowhere)", "UTC", 0),
        ("Datetime (he)", "UTC", -1),
        ("Datum bis", "UTC", -1),
        ("Datum von", "UTC", 0),
    ],
)
def test_a_header_names_its_zone_or_its_end(header, zone, hour):
    steady(f"{header},price,power", "1,1", minutes=60)
    assert first_hour(imported("--timezone", zone)) == hour


def test_an_end_that_names_its_zone_outranks_a_vague_time():
    local = [f"{START + timedelta(hours=i - 5):%Y-%m-%d %H:%M}" for i in range(24)]
    write(
        "Interval,GMTIntervalEnd,LMP", [f"{a},{b},1" for a, b in zip(local, times(), strict=True)]
    )
    assert first_hour(imported("--timezone", "America/Chicago")) == -1


def test_an_end_of_something_else_is_not_read():
    steady("time,price,power,End date", "1,1,2030-01-01", minutes=60)
    assert len(values(imported())) == 24


def test_a_marked_repeated_hour_and_a_trailer():
    hours = ["01", "02*", "02", *(f"{h:02}" for h in range(3, 25))]
    prices = [0, 2, 1, *range(3, 25)]
    rows = [f"D,2024-11-03 {h},{p}" for h, p in zip(hours, prices, strict=True)]
    for trailer in ("T,25", "T,25,300", ",25 rows"):
        write("H,Date (HE),Price", [*rows, trailer])
        assert list(values(imported("--timezone", "America/Edmonton"), "price")) == list(range(25))
    write("H,Date (HE),Price", [*rows, "D,25,300"])
    refused("import data.csv -o x.h5", "line 27", "not a time")


@pytest.mark.parametrize(
    ("columns", "minutes"),
    [
        ("PREDISPATCHSEQNO,REGIONID,RRP,DATETIME", 30),
        ("RUN_DATETIME,REGIONID,RRP,INTERVAL_DATETIME", 5),
    ],
)
@pytest.mark.parametrize("sectioned", [False, True])
def test_aemo_forecasts_end_their_intervals_in_market_time(columns, minutes, sectioned):
    lead = "D,P,PRICES,1," * sectioned
    rows = [f"{lead}1,SA1,7,{t}" for t in times(13, minutes)[1:]]
    other = ["I,P,OTHER,1,REGIONID,DEMAND,DATETIME", f"D,P,OTHER,1,SA1,9,{times()[0]}"]
    write("I,P,PRICES,1," * sectioned + columns, rows + other * sectioned)
    fleet = imported()
    assert (first_hour(fleet), np.nansum(fleet["window/price"])) == (-10, 84)


FLOW = [(-1) ** (i // 3) * (1 + i % 4) for i in range(24)]


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Register", ("Offtake Night", "Injection Day")),
        ("Art", ("Bezug", "Einspeisung")),
        ("Sens", ("Prélèvement", "Décharge")),
        ("Direction", ("IN", "OUT")),
        ("OBIS", ("1-1:1.8.0", "1-1:2.8.0")),
    ],
)
@pytest.mark.parametrize("both", [range(24), range(0), range(0, 24, 5)])
def test_direction_in_a_column(header, words, both):
    write(
        f"time,price,{header},power",
        [
            f"{t},1,{words[out]},{abs(flow) * (out == (flow > 0)) + 0.5 * (i in both)}"
            for out in (0, 1)
            for i, (t, flow) in enumerate(zip(times(), FLOW, strict=True))
            if i in both or out == (flow > 0)
        ],
    )
    fleet = imported()
    assert list(values(fleet)) == FLOW
    assert fleet["window/charge"][0, 0] == 0.5 * (0 in both)


@pytest.mark.parametrize("paired", [False, True])
def test_directions_through_a_repeated_hour(paired):
    first = datetime(2024, 10, 26, 22, tzinfo=UTC)
    clock = [(first + timedelta(hours=i)).astimezone(ZoneInfo("Europe/Paris")) for i in range(25)]
    write(
        "time,Direction,Value,Unit",
        [
            f"{t:%Y-%m-%d %H:%M},{('import', 'export')[out]},{1000 * i * (out == i % 2)},kWh"
            for i, t in enumerate(clock)
            for out in (0, 1)
            if paired or out == i % 2
        ],
    )
    write("time,price", [f"{t},1" for t in clock], "prices.csv")
    fleet = imported("--prices", "prices.csv", "--timezone", "Europe/Paris")
    assert list(values(fleet)) == [i if i % 2 else -i for i in range(25)]


def test_a_table_for_each_direction():
    steady("time,price,Direction,power", "1,Import,2")
    assert set(values(imported())) == {-2}
    steady("time,price,Direction,power", "1,Export,5", path="other.csv")
    assert set(values(imported("other.csv"))) == {-2, 5}
    assert set(values(imported("other.csv", "--unit", "a"))) == {3}


def test_a_direction_beside_signs_or_with_other_words():
    def rows(words, form):
        return [f"{t},1,{words[f > 0]},{form(f)}" for t, f in zip(times(), FLOW, strict=True)]

    write("time,price,Mode,power", rows(("Charging", "Discharging"), int))
    fleet = imported()
    assert "window/charge" not in fleet and list(values(fleet)) == FLOW
    write("time,price,Mode,power", rows(("Charging", "Discharging"), lambda f: -f))
    assert list(values(imported())) == FLOW
    write("time,price,Way,power", rows("CD", abs))
    assert list(values(imported("--direction-column", "Way"))) == FLOW
    write("time,price,Way,power", rows(("C", "up"), abs))
    refused("import data.csv -o x.h5 --direction-column Way", "line 2", "'up'")


@pytest.mark.parametrize(
    ("title", "megawatts"),
    [
        ("Alder 2 MW / 4 MWh - power in kW", 0.003),
        ("Total site power (kW)", 0.003),
        ("Meter,123,Units,kW", 0.003),
        ("Meter,Unit,Minutes\n123,W,30", 3e-6),
        (",EUR/MWh,kW", 0.003),
        ("Site,Power (kW)\nAlder,2000", 3),
        ("Bericht KW 25", 3),
        ("Plant: KW Nord", 3),
        ("Throughput (kWh): 12345", 3),
        ("Tariff 15p/kWh", 3),
    ],
)
def test_a_title_gives_only_the_unit_of_the_readings(title, megawatts):
    steady(f"{title}\ntime,price,power", "1,3")
    fleet = imported()
    assert values(fleet) == pytest.approx(megawatts)
    assert values(fleet, "price") == pytest.approx(1)


def test_a_unit_in_a_footer_or_in_a_label():
    rows = [f"{t},1,3" for t in times(24 * 30)]
    write("time,price,power", [*rows[:24], "Power is in kW.", "A fee is due per kWh."])
    fleet = imported()
    assert values(fleet) == pytest.approx(0.003)
    assert values(fleet, "price") == pytest.approx(1)
    write("time,price,power", [*(f"{t},1.5,3" for t in times(24 * 30)), "Power is in kW."])
    refused("import data.csv -o x.h5", "line 722", "--power-unit")
    assert values(imported("--power-unit", "kW")) == pytest.approx(0.003)
    run("import data.csv --append fleet.h5")
    for header, cells in (("quantity", "Net output (kW)"), ("note\n,,kW x1", "new")):
        steady(f"time,price,power,{header}", f"1,3,{cells}")
        assert values(imported()) == pytest.approx(0.003)


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("All times are UTC", 0),
        ("Time zone,UTC", 0),
        ("Times are local (UTC+1)", -2),
        ("Export time,2024-07-09 08:00 UTC", -2),
        ("Stamps mark the end of each interval", -3),
        ("Report for the period ending July 2024", -2),
    ],
)
def test_a_title_about_the_times(title, hour):
    steady(f"{title}\ntime,price,power", "1,3", minutes=60)
    assert first_hour(imported("--timezone", "Europe/Berlin")) == hour


@pytest.mark.parametrize(
    "trailer",
    ["99,24", "24,24,72", "Average (24 h),1,3", "1. Provisional", "2024-07-09 08:00 Report made"],
)
def test_totals_and_trailers_are_left_out(trailer):
    rows = [f"{t},1,3" for t in times()]
    write("time,price,power", [*rows[:12], "Subtotal,12,36", *rows[12:], trailer])
    assert list(values(imported())) == [3] * 24


def test_a_count_in_a_trailer_is_no_date():
    write("kind,time,price,power", [*(f"D,{t},1,3" for t in times()), "T,35040"])
    assert list(values(imported())) == [3] * 24


@pytest.mark.parametrize(
    ("header", "codes"), [("Import/Export", "IE"), ("Mode", "CD"), ("Side", ("Buy", "Sell"))]
)
def test_codes_of_directions(header, codes):
    write(f"time,price,power,{header}", [f"{t},1,3,{codes[i % 2]}" for i, t in enumerate(times())])
    assert list(values(imported())) == [-3, 3] * 12


def test_a_header_that_ends_with_the_battery():
    steady("time,price,Import,Export,To battery (kW avg),Energy from battery (kWh)", "1,7,9,1,3")
    assert values(imported()) == pytest.approx(0.005)


def test_an_input_keeps_the_one_unit_of_its_cells():
    steady("time,price,power,load", "1,3,410 kW")
    assert values(imported("--input", "load"), "input/load") == pytest.approx(410)
    write("time,price,power,load", [f"{t},1,3,4 {'kM'[i > 5]}W" for i, t in enumerate(times())])
    refused("import data.csv --input load -o x.h5", "line 8", "another unit")


def test_the_decimal_option_spares_a_table_that_shows_its_mark():
    write("time;power", [f"{t};1,125" for t in times()])
    steady("time,price", "40.25", minutes=60, path="prices.csv")
    fleet = imported("--prices", "prices.csv", "--decimal", "comma")
    assert values(fleet) == pytest.approx(1.125)
    assert values(fleet, "price") == pytest.approx(40.25)


def test_rows_of_days_with_merged_dates_padding_and_a_total():
    hours = ",".join(f"H{hour}" for hour in range(1, 26))
    rows = [
        f"{date},{label},{f'{value},' * 24}0,{24 * value}"
        for day in ("2024-07-01", "2024-07-02")
        for date, label, value in ((day, "Charge", 1), ("", "Discharge", 3))
    ]
    write(f"Date,Series,{hours},Total kWh", rows)
    write("time,price", [f"{t},1" for t in times(48)], path="prices.csv")
    assert list(values(imported("--prices", "prices.csv"))) == pytest.approx([0.002] * 48)
