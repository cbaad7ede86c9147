"""The installed wheel: its licences, and its own OpenBLAS under a memory limit."""

import subprocess
import sys
from importlib.metadata import files
from pathlib import Path

from support import ROOT, run

DENSE_FITS = """
import resource, fleetfit
fleet = fleetfit.Fleet.open("fleet.h5")
repr(fleet)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
hard = resource.getrlimit(resource.RLIMIT_AS)[1]
for spare in (100, 330, 330, 330):
    resource.setrlimit(resource.RLIMIT_AS, (used + (spare << 20), hard))
    try:
        print(*fleetfit.fit(fleet, "quadratic", kkt="dense").table["status"])
    except fleetfit.Error as error:
        print(error)
"""


def test_every_bundled_library_has_its_licence():
    installed = [Path(file.locate()) for file in files("fleetfit")]
    index = next(path for path in installed if path.name == "INDEX.txt")
    licences = dict(line.split("\t")[:2] for line in index.read_text().splitlines() if "\t" in line)
    bundled = [path.name for path in installed if path.parent.name == "fleetfit.libs"]
    assert any(name.startswith("libopenblas") for name in bundled)
    assert all((index.parent / licences[name]).stat().st_size > 200 for name in bundled)
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in (index.parent / "common/LGPL-2.1").read_text()


def test_a_library_without_a_licence_stops_the_build():
    Path("x.dist-info").mkdir()
    Path("x.libs").mkdir()
    Path("x.libs/libstray-0123abcd.so.1").touch()
    done = run("", ROOT / "scripts/licences.py", ".", lead=[sys.executable], status=1)
    assert "libstray.so.1" in done.stderr


def test_the_dense_solver_loads_the_wheels_own_openblas():
    run("simulate -o fleet.h5 --units 1 --windows 3")
    line = "-m fleetfit fit fleet.h5 -o model.h5 --model quadratic --kkt dense"
    said = run(line, lead=[sys.executable], env={"LD_DEBUG": "libs"}).stderr
    assert any("calling init" in x and "fleetfit.libs/libopenblas" in x for x in said.splitlines())


def test_dense_fits_under_a_memory_limit_give_their_memory_back(monkeypatch):
    run("simulate -o fleet.h5 --units 1 --windows 3")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    said = subprocess.check_output([sys.executable, "-c", DENSE_FITS], text=True, timeout=120)
    refusal, *rest = said.splitlines()
    assert "out of memory for OpenBLAS" in refusal
    assert rest == ["ok"] * 3
