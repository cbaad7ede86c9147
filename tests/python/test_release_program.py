"""A Python program that was written against a release keeps working."""

import ast
import re
import shutil
import sys
from pathlib import Path

import fleetfit
import pytest
from support import ROOT, run

RELEASES = sorted(path.parent for path in ROOT.glob("tests/release/*/python-names.txt"))
assert RELEASES


@pytest.fixture(autouse=True, params=RELEASES, ids=lambda path: path.name)
def _release(request, _own_directory):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def last_name(node):
    return getattr(node, "attr", None) or getattr(node, "id", None)


def test_the_program_runs():
    package = {"PYTHONPATH": str(Path(fleetfit.__file__).parents[1]), "MPLBACKEND": "agg"}
    assert "ran every name" in run("every_name.py", lead=[sys.executable], env=package).stdout


def test_the_program_uses_every_public_name_and_keyword():
    nodes = list(ast.walk(ast.parse(Path("every_name.py").read_text())))
    used = {last_name(node) for node in nodes}
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        for keyword in call.keywords:
            used |= {f"{last_name(call.func)} {keyword.arg}", f"* {keyword.arg}"}
    names = Path("python-names.txt").read_text().splitlines()
    assert len(names) > 100
    assert [name for name in names if name.split(".")[-1] not in used] == []


def test_every_key_of_import_is_a_keyword():
    defaults = dict(re.findall(r"^import\.(\w+) = (.*)", Path("keys.txt").read_text(), re.M))
    assert len(defaults) > 30
    plain = fleetfit.Fleet.from_files("plants.csv").to_frame()
    assert fleetfit.Fleet.from_files("plants.csv", **defaults).to_frame().equals(plain)
