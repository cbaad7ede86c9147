"""Damage to a stored file is an error, and an edit by h5py is not."""

import random
import re
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import PROGRAM, assert_same, fit, load, refused, run, save, simulate

CURE = "copy or write it again"


def imported():
    draw = random.Random(1)
    rows = [
        f"{unit},{zone},2025-06-0{1 + hour // 24} {hour % 24:02}:00,"
        f"{draw.uniform(10, 90):.2f},{draw.uniform(-1, 1):.3f}"
        for unit, zone in [("north", "upland"), ("south", "lowland")]
        for hour in range(48)
    ]
    Path("meter.csv").write_text("\n".join(["unit,zone,time,price,power", *rows, ""]))
    run("import meter.csv -o fleet.h5 --timezone Europe/Paris")
    return "fleet.h5"


def simulated():
    simulate("--units 3 --windows 3 --noise 0.01")
    return "fleet.h5"


def model():
    fit("--model quadratic", imported())
    return "model.h5"


def forecast():
    fit("--model quadratic", simulated())
    run("predict model.h5 fleet.h5 -o forecast.h5")
    return "forecast.h5"


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return damaged


def copies(content, text):
    """Where a text is a whole string, after its length. /import has its own copy of each name."""
    whole = re.escape(len(text).to_bytes(8, "little") + text)
    return [found.start() + 8 for found in re.finditer(whole, content)] or [content.index(text)]


def flip(path, text, offset=0):
    content = Path(path).read_bytes()
    for at in copies(content, text):
        content = flipped(content, 8 * (at + offset))
    Path(path).write_bytes(content)


def export(path):
    return subprocess.run([PROGRAM, "export", path], capture_output=True, timeout=60, check=False)


@pytest.mark.parametrize("make", [simulated, imported, model, forecast])
def test_no_flipped_bit_changes_a_result(make):
    path = make()
    content, expected = Path(path).read_bytes(), export(path).stdout
    # Much of a small file is padding, so the bits are drawn from near bytes that are not zero.
    used = np.flatnonzero(np.convolve(np.frombuffer(content, "u1"), np.ones(9), "same"))
    draw, noticed = random.Random(21), 0
    for _ in range(500):
        bit = 8 * int(draw.choice(used)) + draw.randrange(8)
        Path(path).write_bytes(flipped(content, bit))
        done = export(path)
        if done.returncode == 0:
            assert done.stdout == expected, bit
        else:
            assert done.returncode == 2, (bit, done.stderr)
            assert path.encode() in done.stderr and b"damaged" in done.stderr, (bit, done.stderr)
            noticed += 1
    assert noticed > 250


@pytest.mark.parametrize(
    ("make", "text", "place"),
    [
        (imported, b"south", "/unit/name"),
        (imported, b"lowland", "/unit/zone"),
        (imported, b"Europe/Paris", "attribute timezone"),
        (model, b"lowland", "/unit/zone"),
        (model, b"= quadratic", "attribute config"),
    ],
)
@pytest.mark.parametrize("offset", [0, 4])
def test_damaged_text_is_named(make, text, place, offset):
    path = make()
    flip(path, text, offset)
    refused(f"export {path}", path, place, CURE)


def test_no_flipped_bit_changes_an_append():
    path = imported()
    line = [PROGRAM, "import", "later.csv", "--append", path]
    Path("later.csv").write_text(Path("meter.csv").read_text().replace("06-01", "06-03"))
    content = Path(path).read_bytes()
    subprocess.run(line, capture_output=True, check=True)
    expected, draw = Path(path).read_bytes(), random.Random(3)
    for at in draw.sample(list(np.flatnonzero(np.frombuffer(content, "u1"))), 200):
        damaged = flipped(content, 8 * int(at) + draw.randrange(8))
        Path(path).write_bytes(damaged)
        done = subprocess.run(line, capture_output=True, timeout=60, check=False)
        assert done.returncode == 0 or (done.returncode == 2 and b"damaged" in done.stderr), at
        assert Path(path).read_bytes() == (damaged if done.returncode else expected), at


def test_a_damaged_signature():
    path = simulated()
    flip(path, b"HDF")
    refused(f"export {path}", path, "damaged")


def test_every_bit_of_a_strings_header():
    path = imported()
    content, expected = Path(path).read_bytes(), export(path).stdout
    for bit in (8 * at - back for at in copies(content, b"north") for back in range(1, 129)):
        Path(path).write_bytes(flipped(content, bit))
        done = export(path)
        assert done.returncode == 2 or (done.returncode, done.stdout) == (0, expected), bit


def test_a_damaged_header_or_index_is_not_taken_for_absence():
    path = imported()
    content = Path(path).read_bytes()
    signatures = (b"OHDR", b"OCHK", b"EAHD", b"EAIB")
    starts = [at for at in range(len(content)) if content[at : at + 4] in signatures]
    assert len(starts) > 8
    for start in starts:
        Path(path).write_bytes(flipped(content, 8 * (start + 12)))
        # Only an append reads every dataset, and so every index.
        refused(f"import meter.csv --append {path}", path, CURE)
        if content[start : start + 1] == b"O":
            refused(f"export {path}", path, CURE)


@pytest.mark.parametrize("how", ["wiped", "ones for zeros"])
def test_damage_that_fletcher_32_would_pass(how):
    path = simulated()
    with h5py.File(path, "r+") as file:
        file["window/price"][0, :2] = 32.0
    with h5py.File(path) as file:
        chunk = file["window/price"].id.get_chunk_info(0)
    content = bytearray(Path(path).read_bytes())
    if how == "wiped":
        content[chunk.byte_offset : chunk.byte_offset + chunk.size] = bytes(chunk.size)
    else:
        at = content.index(np.full(2, 32.0).tobytes(), chunk.byte_offset)
        content[at : at + 2] = b"\xff\xff"
    Path(path).write_bytes(content)
    refused(f"export {path}", path, "/window/price", CURE)


def test_h5py_sees_ordinary_strings():
    with h5py.File(model()) as file:
        assert file["unit/name"].dtype == object
        assert list(file["unit/name"].asstr()[:]) == ["north", "south"]
        assert file.attrs["timezone"] == "Europe/Paris"
        assert not any("sum" in name for name in [*file, *file["unit"], *file.attrs])


def test_edits_are_not_damage_and_the_rest_stays_protected():
    path = imported()
    for name in ["NORTH", "n" * 900, "nörd", "nord"]:
        with h5py.File(path, "r+") as file:
            file["unit/name"][0] = name
            file["window/price"][0] = 0
            file.attrs["timezone"] = "Europe/Malta"
            file.attrs.modify("step_hours", 1.0)
            file.attrs["note"] = name * 9
            power = file["window/power"][:]
            del file["window/power"]
            file["window/power"] = 2 * power
            file.require_group("mine")[name[:9]] = ["a", name]
        assert f"\n{name}," in run(f"export {path}").stdout
    with h5py.File(path, "r+") as file:
        del file["unit/zone"]
        file["unit/power_max"] = [20.0, 20.0]
        file["mine/elsewhere"] = h5py.ExternalLink("absent.h5", "/")
        file["mine/nowhere"] = h5py.SoftLink("/absent")
    assert list(fit("--model quadratic")["parameter/power_max"]) == [20, 20]
    flip(path, b"south")
    refused(f"export {path}", "/unit/name", CURE)


def test_a_file_that_an_editor_left_open():
    path = simulated()
    with h5py.File(path, "r+") as file:
        file["unit/name"][0] = "renamed"
        file.flush()
        Path("left.h5").write_bytes(Path(path).read_bytes())
    assert "renamed" in run("export left.h5").stdout


def test_names_in_many_heaps():
    names = simulate("--units 5000 --windows 1")["unit/name"]
    run("info fleet.h5")
    content = Path("fleet.h5").read_bytes()
    for name in names[[1023, 1024, 3000, -1]]:
        Path("fleet.h5").write_bytes(content)
        flip("fleet.h5", name.encode())
        refused("info fleet.h5", "/unit/name", CURE)


def test_a_file_without_checksums_gives_the_same_fit_and_is_no_smaller():
    fleet = load(simulated())
    save("plain.h5", fleet)
    assert_same(fit("--model quadratic"), fit("--model quadratic", "plain.h5"))
    assert Path("fleet.h5").stat().st_size <= Path("plain.h5").stat().st_size


def test_no_object_has_a_time_stamp():
    content = Path(model()).read_bytes()
    flags = [part[1] for part in content.split(b"OHDR")[1:]]
    assert flags
    assert not any(flag & 0x20 for flag in flags)
