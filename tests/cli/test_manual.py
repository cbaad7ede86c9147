"""The manual's examples of the command give the output that the manual shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from manual import EXAMPLES, PAGES, agrees, blocks, commands, copy_tables, pages_with
from support import BUILD, PROGRAM, ROOT, load, run

START = ROOT / "docs/start.md"
LANGUAGES = ("console", "sh", "python")


def shell(line):
    """Standard output and standard error together, as on a terminal. The manual shows a CPU's."""
    path = os.pathsep.join([str(BUILD), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", line],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env={**os.environ, "PATH": path, "CUDA_VISIBLE_DEVICES": ""},
        timeout=1800,
        check=False,
    )
    assert done.returncode == 0, f"$ {line}\n{done.stdout}"
    return done.stdout


def follow(page):
    for language, block in blocks(page, *LANGUAGES):
        if language == "python":
            run("-c", block, lead=[sys.executable])
        elif language == "sh":
            shell(block)
        else:
            for line, shown in commands(block):
                printed = shell(line)
                assert agrees(shown, printed), f"{page.name} shows otherwise:\n$ {line}\n{printed}"


@pytest.mark.parametrize("page", pages_with(*LANGUAGES), ids=lambda page: page.name)
def test_a_page_shows_what_its_examples_print(page):
    """The other pages under docs/ go on with the files that the first one makes."""
    copy_tables()
    if page != START and page.parent == START.parent:
        follow(START)
    follow(page)


def test_a_wrong_figure_is_found():
    copy_tables()
    page, changes = re.subn(r"(round_trip +)0\.875", r"\g<1>0.877", START.read_text())
    assert changes == 1
    Path("wrong.md").write_text(page)
    with pytest.raises(AssertionError, match=r"wrong.md shows otherwise:\s+\$ fleetfit fit"):
        follow(Path("wrong.md"))


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("a,2.004,0.000", "a,2.0035075,-1.4e-10", True),
        ("2.004", "2.0052", False),
        ("2.004", "-2.004", False),
        ("2.004", "nan", False),
        ("a,2.004", "a,", False),
        ("4.3e-04", "0.000434", True),
        ("4.3e-04", "0.00045", False),
        ("2025-06-21T19:00", "2025-06-21T18:00", False),
        ("40 windows", "41 windows", False),
        ("north explained", "north partial", False),
        ("one line", "one line\nand another", False),
        ("in <seconds> s", "in 0.14 s", True),
        ("in <seconds> s", "in nan s", False),
    ],
)
def test_the_comparison(shown, printed, same):
    assert agrees(shown, printed) == same


def test_every_command_has_an_example_and_a_place_in_the_man_page():
    names = set(re.findall(r"^  (\w+)  ", run("--help").stdout, re.MULTILINE))
    examples = "".join(block for page in PAGES for _, block in blocks(page, "console"))
    man_page = (ROOT / "docs/fleetfit.1").read_text()
    assert "fit" in names
    assert names == set(re.findall(r"^\$ fleetfit (\w+)", examples, re.MULTILINE))
    assert names <= set(re.findall(r"^\.B[IR] (\w+) ", man_page, re.MULTILINE))


def test_the_tables_are_those_that_their_script_writes():
    run("", EXAMPLES / "make_tables.py", PROGRAM, lead=[sys.executable])
    tables = list(Path().glob("*.csv"))
    assert tables
    for table in tables:
        assert agrees((EXAMPLES / table).read_text(), table.read_text()), table


def test_files_md_defines_every_metric():
    run("simulate -o fleet.h5 --units 1")
    run("fit fleet.h5 -o model.h5")
    metrics = [name[7:] for name in load("model.h5") if name.startswith("metric/")]
    page = (ROOT / "docs/files.md").read_text()
    assert metrics
    assert [name for name in metrics if f"`{name}`" not in page] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert links
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"
