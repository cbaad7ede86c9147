"""Archives, compressed files, and formats that are refused by name."""

import bz2
import gzip
import io
import lzma
import random
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
from packed_tables import (
    TEXT,
    check,
    parts,
    zipped,
)
from support import PROGRAM, assert_same, load, refused, run


def tarred(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zstd(content):
    return subprocess.run(["zstd", "-c"], input=content, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (zipped({"mimetype": "x", "content.xml": "<a/>"}), "(ods)"),
        (zipped({"xl/workbook.bin": "x"}), "(xlsb)"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "(xls)"),
        (zipped({"old.xls": b"\xd0\xcf\x11\xe0" + bytes(99)}), "old.xls is an old (xls)"),
        (zipped({"a.parquet": b"PAR1" + bytes(99)}), "a.parquet is a Parquet file"),
    ],
    ids=range(5),
)
def test_other_formats_are_named(content, phrase):
    Path("data").write_bytes(content)
    refused("import data -o x.h5", phrase)


def test_a_member_that_cannot_be_read_is_named_in_the_summary():
    Path("a.zip").write_bytes(zipped({"a.csv": TEXT, "old.xls": b"\xd0\xcf\x11\xe0" + bytes(99)}))
    assert "a.zip:old.xls" in check("a.zip")


def without_flag(encoding):
    names = {b"K" + b"#" * len("ö".encode(encoding)) + b"ln": "Köln", b"Xud": "Sud"}
    packed = zipped({f"{name.decode()}.csv": TEXT for name in names})
    for name, meant in names.items():
        packed = packed.replace(name, meant.encode(encoding))
    return packed


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
@pytest.mark.parametrize(
    "content",
    [
        zipped({"Köln.csv": TEXT, "Sud.csv": TEXT}),
        without_flag("utf-8"),
        without_flag("cp437"),
        tarred({"Köln.csv": TEXT, "Sud.csv": TEXT}),
    ],
    ids=["flagged", "utf-8", "dos", "tar"],
)
def test_members_name_units_in_any_locale(content, locale):
    Path("data").write_bytes(content)
    run("import data -o out.h5", env={"LC_ALL": locale})
    assert load("out.h5")["unit/name"].tolist() == ["Köln", "Sud"]


def in_two(compress):
    cut = TEXT.index(b"\n", len(TEXT) // 2) + 1
    return compress(TEXT[:cut]) + compress(TEXT[cut:])


PACKINGS = {
    "gzip": lambda: in_two(gzip.compress),
    "stored gzip": lambda: gzip.compress(TEXT, 0),
    "bzip2": lambda: in_two(lambda text: bz2.compress(text, 1)),
    "xz": lambda: in_two(lzma.compress),
    "zstd": lambda: in_two(zstd),
    "tar.gz": lambda: gzip.compress(tarred({"a.csv": TEXT})),
    "tar.zst": lambda: zstd(tarred({"a.csv": TEXT})),
    "gz.xz": lambda: lzma.compress(gzip.compress(TEXT)),
    "zip": lambda: zipped({"a.csv": TEXT[:-1]}),
    "stored zip": lambda: zipped({"a.csv": TEXT}, zipfile.ZIP_STORED),
    "xlsx": lambda: zipped(parts()),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_damage_is_refused_or_harmless(packing):
    whole = PACKINGS[packing]()
    Path("data").write_bytes(whole)
    check("data")
    expected = {name: v for name, v in load("out.h5").items() if name.startswith("window/")}
    generator = random.Random(1)
    damaged = [whole[:-5], whole[: len(whole) // 3]]
    second = whole.find(whole[:3], 1)
    for at in [*generator.sample(range(len(whole)), 30), second, len(whole) - 6]:
        damaged.append(bytearray(whole))
        damaged[-1][at] ^= 1 << generator.randrange(8)
    for content in damaged:
        Path("data").write_bytes(content)
        command = [PROGRAM, "import", "data", "-o", "out.h5", "--force"]
        status = subprocess.run(command, capture_output=True, check=False).returncode
        assert status in (0, 2)
        if status == 0:
            assert_same(expected, load("out.h5"))


def test_the_checksum_after_a_tar_archive_is_read():
    packed = bytearray(gzip.compress(tarred({"a.csv": TEXT}) + bytes(1 << 20)))
    packed[-6] ^= 1
    Path("a.tar.gz").write_bytes(packed)
    refused("import a.tar.gz -o x.h5", "a.tar.gz cannot be unpacked")


def test_padding_may_follow_a_compressed_file():
    for compress in (gzip.compress, bz2.compress):
        Path("data").write_bytes(compress(TEXT) + bytes(512))
        check("data")
