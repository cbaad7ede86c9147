"""Workbooks: their parts, cells, formats, notes and formulas."""

import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from packed_tables import (
    DAYS_TO_START,
    HEADER,
    ROWS,
    START,
    check,
    imported,
    inline,
    parts,
    sheet_xml,
    zipped,
)
from support import load, refused


def book(rows=(HEADER, *ROWS), cells=None, formats=None, merged=(), left=0):
    """Writes book.xlsx through openpyxl. `formats` gives the format of each column's cells."""
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.title = "Alder"
    for row in rows:
        sheet.append([None] * left + list(row))
    for column, code in (formats or {}).items():
        for cell in sheet[column]:
            cell.number_format = code
    for name, value in (cells or {}).items():
        sheet[name] = value
    for names in merged:
        sheet.merge_cells(names)
    workbook.save("book.xlsx")
    return workbook


def write(members):
    Path("book.xlsx").write_bytes(zipped(members))


def test_parts_are_found_by_their_relationships():
    stray = {"xl/worksheets/sheet1.xml": sheet_xml(days=DAYS_TO_START + 1)}
    write(parts() | stray)
    assert "book.xlsx:Alder" in check()


@pytest.mark.parametrize("lost", ["xl/data/a.xml", "xl/looks.xml"])
def test_a_missing_part_is_refused(lost):
    write({name: content for name, content in parts().items() if name != lost})
    refused("import book.xlsx -o x.h5", "lacks its part")


def test_tabs_keep_their_order_and_charts_are_passed_over():
    workbook = book([["unit", *HEADER], *(["a", *row] for row in ROWS)])
    other = workbook.copy_worksheet(workbook.active)
    other["C2"] = 99
    workbook.create_chartsheet().add_chart(openpyxl.chart.BarChart())
    workbook.save("book.xlsx")
    with zipfile.ZipFile("book.xlsx") as archive:
        write({name: archive.read(name) for name in reversed(archive.namelist())})
    check("book.xlsx --duplicates first")


def test_1904_holds_in_spite_of_an_extension():
    extension = '<extLst><ext xmlns:x15="x"><x15:workbookPr/></ext></extLst>'
    write(parts(sheet_xml(days=DAYS_TO_START - 1462), '<workbookPr date1904="1"/>', extension))
    check()


def test_the_strict_form_has_iso_dates():
    sheet = sheet_xml(time=lambda i: f'<c s="1" t="d"><v>{ROWS[i][0].isoformat()}.000</v></c>')
    write(parts(sheet, types="http://purl.oclc.org/ooxml/officeDocument/relationships"))
    check()


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "<t>power_x000D_\n(kW)</t>",
        "<t>_x0070_ower_x000d__x000a_kW</t>",
        "<r><rPr><b/></rPr><t>pow</t></r>\n<r><t>er (kW)</t></r><rPh><t>MW</t></rPh>",
    ],
)
def test_text_has_escapes_and_runs(text, shared):
    cell = '<c t="s"><v>0</v></c>' if shared else f'<c t="inlineStr"><is>{text}</is></c>'
    write(parts(sheet_xml(inline("time") + inline("price") + cell), strings=f"<si>{text}</si>"))
    check(scale=1e-3)


def test_a_shared_text_that_is_missing_is_refused():
    write(parts(sheet_xml(power=lambda i: '<c t="s"><v>1</v></c>'), strings="<si><t>5</t></si>"))
    refused("import book.xlsx -o x.h5", "book.xlsx:Alder", "C2")


@pytest.mark.parametrize(
    "code",
    [
        r"_-* #,##0.00\ _D_M_-;\-* #,##0.00\ _D_M_-",
        "_D*y0.0",
        "[Red]0.0;[Yellow]-0.0",
        '0.00 "today"',
        "#,##0.00 [$DKK-406]",
        '0.00 "€/MWh"',
        "0.00 CHF",
    ],
)
def test_a_price_is_no_date_whatever_its_format_shows(code):
    book(formats={"B": code})
    check()


@pytest.mark.parametrize("option", ["", "--decimal comma"])
@pytest.mark.parametrize(
    ("code", "scale"),
    [('0.0 "kW"', 1e-3), (r"0.0\ \k\W", 1e-3), ("0 kWh", 1e-3), ('0.0,"MW"', 1e-3), ('0"MW"', 1)],
)
def test_a_format_may_give_the_unit(code, scale, option):
    book(formats={"C": code})
    check(f"book.xlsx {option}", scale)


def test_percentages_booleans_and_errors():
    rows = [[*row, 0.125, i % 2 == 1] for i, row in enumerate(ROWS)]
    errors = {"C3": "#N/A", "C4": "#REF!", "C5": "#NUM!"}
    book([[*HEADER, "availability (%)", "flag"], *rows], errors, {"D": "0.0%"})
    fleet, _ = imported("book.xlsx --input flag")
    assert np.flatnonzero(np.isnan(fleet["window/power"])).tolist() == [1, 2, 3]
    assert (fleet["window/available"] == 0.125).all()
    assert fleet["window/input/flag"].tolist() == [[0, 1] * 12]


@pytest.mark.parametrize(
    "notes",
    [
        {"F4": "checked by AB"},
        {"D2": "estimated", "D25": 7},
        {f"D{row}": "estimated" for row in range(2, 26)},
        {"E1": "Power", "F1": 5, "E2": "Energy", "F2": 10},
        {"A27": "1) provisional", "A28": START + timedelta(days=9), "A29": "Rated 2024", "B29": 5},
        {"A26": "2 readings were estimated"},
    ],
    ids=range(6),
)
def test_notes_beside_and_below_are_left_out_and_named(notes):
    book(cells=notes)
    summary = check()
    assert f"{len(notes)} cell" in summary
    assert f"such as {next(iter(notes))}" in summary


def test_notes_above_and_to_the_left():
    above = [["Report", None, None, None, None, "draft"], [START], ["Site", "Alder"], []]
    book([*above, HEADER, *ROWS], {"A9": "see below", "H7": "odd"}, left=2)
    check()


def test_a_note_is_no_unit_of_a_wide_table():
    book([["time", "price", "Alder"], *ROWS], {"E1": "Source:", "E2": "SCADA"})
    check("book.xlsx --wide")


def test_a_headed_column_is_no_note_though_it_stands_apart_or_is_sparse():
    rows = [[*row, 0.5 if i == 3 else None, None, "Birch"] for i, row in enumerate(ROWS)]
    book([[*HEADER, "available", None, "unit"], *rows])
    fleet, summary = imported("book.xlsx")
    assert fleet["unit/name"].tolist() == ["Birch"]
    assert fleet["window/available"][0, 3] == 0.5
    assert "outside the table" not in summary


def test_a_merged_date_or_name_is_that_of_all_its_rows():
    rows = [["Birch", START.date(), row[0].time(), *row[1:]] for row in ROWS]
    book([["unit", "date", *HEADER], *rows], merged=["A2:A25", "B2:B25"])
    check()
    assert load("out.h5")["unit/name"].tolist() == ["Birch"]


def test_a_merged_title_gives_its_unit_to_the_headings_under_it():
    header = [["time", "price", "Power (kW)"], [None, None, "Charge", "Discharge"]]
    rows = [[time, price, 250, 500] for time, price, _ in ROWS]
    book([*header, *rows], merged=["A1:A2", "B1:B2", "C1:D1"])
    fleet, _ = imported("book.xlsx")
    assert (fleet["window/charge"] == 0.25).all()
    assert (fleet["window/discharge"] == 0.5).all()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_left_out_and_named(state):
    workbook = book()
    old = workbook.create_sheet("Old", 0)
    for row in [HEADER, [START - timedelta(days=1), 1, 1]]:
        old.append(row)
    old.sheet_state = state
    workbook.active = 1
    workbook.save("book.xlsx")
    assert "hidden sheet 'Old'" in check()


@pytest.mark.parametrize("option", ["", "--decimal point", "--decimal comma"])
def test_numbers_mean_the_same_whatever_the_decimal_mark(option):
    book()
    check(f"book.xlsx {option}")
    book([HEADER, *([DAYS_TO_START + i / 24, *row[1:]] for i, row in enumerate(ROWS))])
    check(f"book.xlsx {option}")
    rows = [[7, 2, START.date(), i + 1, *row[1:]] for i, row in enumerate(ROWS)]
    book([["unit", "run", "date", "hour ending", "price", "power"], *rows])
    check(f"book.xlsx --where run=2 {option}")
    assert load("out.h5")["unit/name"].tolist() == ["7"]


def test_a_number_with_a_point_may_be_a_name_or_a_condition():
    book([["unit", "run", *HEADER], *([1.1, 2.5, *row] for row in ROWS)])
    check("book.xlsx --where run=2.5")
    assert load("out.h5")["unit/name"].tolist() == ["1.1"]


def test_the_encoding_of_text_files_is_not_that_of_sheets():
    book([["unit", *HEADER], *(["Köln", *row] for row in ROWS)])
    check("book.xlsx --encoding latin1")
    assert load("out.h5")["unit/name"].tolist() == ["Köln"]


@pytest.mark.parametrize("option", ["", "--decimal comma"])
def test_text_keeps_its_own_mark_beside_numbers(option):
    book(
        [HEADER, *([time, f"{price:.4f}".replace(".", ","), power] for time, price, power in ROWS)]
    )
    check(f"book.xlsx {option}")


@pytest.mark.parametrize(
    ("value", "calculation"),
    [("", ""), ("<v/>", ""), ("<v>0</v>", '<calcPr fullCalcOnLoad="1"/>')],
)
def test_a_formula_without_a_result_is_refused(value, calculation):
    formula = f'<c s="{{}}"><f>1+1</f>{value}</c>'
    write(parts(sheet_xml(power=lambda i: formula.format(0)), after=calculation))
    refused("import book.xlsx -o x.h5", "book.xlsx:Alder", "formula C2", "save the workbook")
    write(parts(sheet_xml(time=lambda i: formula.format(1)), after=calculation))
    refused("import book.xlsx -o x.h5", "book.xlsx:Alder", "formula A2", "save the workbook")


def test_a_formula_with_a_result_is_read():
    sheet = sheet_xml(power=lambda i: f"<c><f>D1</f><v>{ROWS[i][2]:g}</v></c>")
    write(parts(sheet, after='<calcPr fullCalcOnLoad="1"/>'))
    check()
    write(parts(sheet_xml(power=lambda i: "<c><f>D1</f><v>0</v></c>")))
    check(scale=0)


def test_a_formula_that_is_not_used_needs_no_result():
    rows = [[*HEADER, "revenue"], *([*row, "=B2*C2"] for row in ROWS), ["Total", None, "=SUM(C:C)"]]
    workbook = book(rows)
    workbook.create_sheet("Summary").append(["Revenue", "=Alder!D26"])
    workbook.save("book.xlsx")
    check()


@pytest.mark.parametrize(
    ("cells", "scale"),
    [
        ({"F3": "Power is in kW"}, 0.001),
        ({"A28": "Power is in kW"}, 0.001),
        ({"F3": "Units:", "G3": "kW"}, 0.001),
        ({"F3": "Inverter", "G3": 2000, "H3": "kW"}, 1.0),
    ],
)
def test_a_note_gives_its_unit(cells, scale):
    book(cells=cells)
    check(scale=scale)


def test_an_uncalculated_formula_is_no_name():
    book([[*HEADER, "unit"], *([*row, "=$Z$1"] for row in ROWS)])
    refused("import book.xlsx -o out.h5", "formula D2 has no result")
