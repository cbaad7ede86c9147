"""A command's help: its own options first, and then the groups that it shares with others."""

import re

import pytest
from support import run

TABLES = "Options for reading tables"
COLUMNS = "Options that name a column, where its header is not recognised"
COMPUTING = "Options for where and how to compute"
GENERAL = "General options"


def groups(command):
    """The flags under each heading, in the order shown."""
    _, _, *paragraphs = run(f"{command} --help").stdout.strip().split("\n\n")
    return {
        heading.removesuffix(":"): [line.split()[0] for line in lines]
        for heading, *lines in map(str.splitlines, paragraphs)
    }


@pytest.mark.parametrize(
    ("command", "own", "shared"),
    [
        ("tariff", "--min --max --goal --blocks", [TABLES, COLUMNS, COMPUTING, GENERAL]),
        ("clear", "--strategic", [TABLES, COLUMNS, COMPUTING, GENERAL]),
        ("predict", "--output --band --initial-energy", [TABLES, COLUMNS, COMPUTING, GENERAL]),
        ("import", "--output --holdout --append --keep", [TABLES, COLUMNS, GENERAL]),
        ("screen", "--reference --rate --slope", [COMPUTING, GENERAL]),
        ("fit", "--output --model", [COMPUTING, GENERAL]),
        ("export", "--total", []),
    ],
)
def test_a_commands_own_options_come_first(command, own, shared):
    shown = groups(command)
    assert list(shown) == ["Options", *shared]
    assert shown["Options"][: len(own.split())] == own.split()


def test_a_shared_group_is_the_same_in_every_command():
    tariff, imports = groups("tariff"), groups("import")
    assert "--timezone" in tariff[TABLES] and "--power-column" in tariff[COLUMNS]
    assert (tariff[TABLES], tariff[COLUMNS]) == (imports[TABLES], imports[COLUMNS])


def test_every_flag_is_shown_once_and_is_accepted():
    commands = re.findall(r"^  (\w+) ", run("--help").stdout, re.M)
    assert len(commands) >= 12
    for command in commands:
        flags = [flag for group in groups(command).values() for flag in group]
        assert 0 < len(flags) == len(set(flags)), command
        for flag in flags:
            # The unknown option after it ends the command, if the flag or its value has not.
            assert f"no option {flag};" not in run(f"{command} {flag} 1 --unknown", status=2).stderr
