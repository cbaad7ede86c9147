"""The manual's examples of the package give the output that the manual shows."""

import doctest
import re

import fleetfit
import fleetfit.torch
import pytest
from manual import agrees, blocks, copy_tables, pages_with
from support import ROOT


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return agrees(want, got)


def failures(page, session):
    """Runs the examples in order, in one namespace. Returns doctest's report of those that fail."""
    copy_tables()
    test, report = doctest.DocTestParser().get_doctest(session, {}, page.name, page.name, 0), []
    results = doctest.DocTestRunner(Checker(), verbose=False).run(test, out=report.append)
    assert results.attempted
    return "".join(report)


def session_of(page):
    return "\n".join(block for _, block in blocks(page, "pycon"))


@pytest.mark.parametrize("page", pages_with("pycon"), ids=lambda page: page.name)
def test_a_page_shows_what_its_examples_print(page):
    report = failures(page, session_of(page))
    assert not report, report


def test_a_wrong_figure_is_found():
    page = ROOT / "docs/start.md"
    session, changes = re.subn(r"^(north +)2\.00", r"\g<1>2.02", session_of(page), flags=re.M)
    assert changes == 1
    assert failures(page, session).count("Failed example") == 1


def test_every_public_name_is_in_an_example():
    members = [*dir(fleetfit.Fleet), *dir(fleetfit.Model)]
    names = [*fleetfit.__all__, *fleetfit.torch.__all__, *members]
    words = set(re.findall(r"\w+", session_of(ROOT / "docs/python.md")))
    assert [name for name in names if not name.startswith("_") and name not in words] == []
