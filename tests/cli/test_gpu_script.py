"""scripts/test-gpu, with imitations of the programs that need a GPU."""

import os
from pathlib import Path

import pytest
from support import PROGRAM, ROOT, run


@pytest.mark.parametrize("racy", [False, True])
def test_the_table_has_every_kernel_and_shows_a_failure(racy):
    quick = '[ "$1" = info ] || set -- "$@" --backend cpu --threads 1 --set bench.seconds=0'
    on_cpu = f'{quick}; exec {PROGRAM} "$@"'
    column = "$FLEETFIT_TEST_METHOD $FLEETFIT_TEST_KERNEL"
    fails = f'[ "$2 {column} {racy}" != "racecheck interior auto True" ]'
    for name, body in (("fleetfit", on_cpu), ("ctest", "true"), ("compute-sanitizer", fails)):
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    env = {"FLEETFIT_BUILD": os.getcwd(), "PATH": f"{os.getcwd()}:{os.environ['PATH']}"}
    lines = run("", lead=[ROOT / "scripts/test-gpu"], env=env, status=int(racy)).stdout.splitlines()
    assert lines[0].startswith("fleetfit ")
    rows = {name: cells for name, *cells in (line[2:-2].split(" | ") for line in lines[4:])}
    assert rows["compute-sanitizer racecheck"] == [
        "passed",
        "FAILED" if racy else "passed",
        "passed",
    ]
    rates = [float(cell) for name, cells in rows.items() if "T = " in name for cell in cells]
    assert len(rates) >= 45
    assert all(rate > 0 for rate in rates)
