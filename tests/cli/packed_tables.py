"""One small table, for the tests that pack it into workbooks and archives."""

import io
import zipfile
from datetime import datetime, timedelta
from xml.sax.saxutils import quoteattr

import numpy as np
from support import load, run

START, DAYS_TO_START = datetime(2024, 5, 13), 45425
HEADER = ["time", "price", "power"]
ROWS = [[START + timedelta(hours=i), 40.125 + i, (i - 11) * 0.125] for i in range(24)]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ROWS]).encode()


def imported(line):
    summary = run(f"import {line} -o out.h5 --force").stdout
    return load("out.h5"), summary


def check(line="book.xlsx", scale=1.0):
    """The import holds ROWS and nothing else. Gives its summary."""
    fleet, summary = imported(line)
    assert fleet["window/start"].tolist() == [(START - datetime(1970, 1, 1)).total_seconds()]
    assert fleet["window/price"].tolist() == [[row[1] for row in ROWS]]
    np.testing.assert_allclose(fleet["window/power"], [[row[2] * scale for row in ROWS]])
    return summary


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


TYPES = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def inline(text):
    return f'<c t="inlineStr"><is><t>{text}</t></is></c>'


def sheet_xml(header=None, time=None, power=None, days=DAYS_TO_START):
    """ROWS as a sheet. `time` and `power` give other XML for the cell of each row's number."""
    time = time or (lambda i: f'<c s="1"><v>{days + i / 24}</v></c>')
    power = power or (lambda i: f"<c><v>{ROWS[i][2]}</v></c>")
    rows = [header or "".join(map(inline, HEADER))]
    rows += [f"{time(i)}<c><v>{row[1]}</v></c>{power(i)}" for i, row in enumerate(ROWS)]
    return f"<worksheet><sheetData><row>{'</row><row>'.join(rows)}</row></sheetData></worksheet>"


def relationships(targets, types=TYPES):
    entries = (
        f'<Relationship Id="r{i}" Type="{types}/{kind}" Target={quoteattr(target)}/>'
        for i, (kind, target) in enumerate(targets)
    )
    return f"<Relationships>{''.join(entries)}</Relationships>"


def parts(sheet=None, before="", after="", strings="", types=TYPES):
    """A workbook of one sheet, for what openpyxl cannot write."""
    named = [("worksheet", "data/a.xml"), ("styles", "looks.xml"), ("sharedStrings", "/Words.xml")]
    return {
        "xl/data/a.xml": sheet or sheet_xml(),
        "xl/looks.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
        '<dxfs><dxf><numFmt numFmtId="22" formatCode="0"/></dxf></dxfs></styleSheet>',
        "words.xml": f"<sst>{strings}</sst>",
        "xl/main.xml": f'<workbook xmlns:r="{types}">{before}<sheets>'
        f'<sheet name="Alder" sheetId="7" r:id="r0"/></sheets>{after}</workbook>',
        "xl/_rels/main.xml.rels": relationships(named, types),
        "_rels/.rels": relationships([("officeDocument", "xl/main.xml")], types),
    }
