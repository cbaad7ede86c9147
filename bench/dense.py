"""The dense solver on condensed storage windows, against the dense peers, as in peers.py."""

import native
import numpy as np
from ours import dense
from peers import CONDENSED, COUNTS, FORWARD, Entry, compare, fastest_peer
from problems import draw, real
from program import DATA, hardware, table

ENTRIES: dict[str, Entry] = {
    "fleetfit": {"": (dense(), CONDENSED)},
    "PIQP": {name: mode for name, mode in FORWARD["PIQP"].items() if "dense" in name},
    "DAQP": FORWARD["DAQP"],
}


def main() -> None:
    print(hardware())
    columns = []
    for steps in (24, 96):
        problems = (real if DATA.is_dir() else draw)(COUNTS[steps] // 2, steps)
        reference = np.array([native.with_piqp(qp, 1e-10)[1] for qp in problems.posed(True)])
        columns.append(compare(ENTRIES, problems, problems.judge(reference)[0]))
    rows: list[list[object]] = [[name, *(found[name] for found in columns)] for name in ENTRIES]
    rows.append(
        ["faster peer over fleetfit", *(fastest_peer(c) / c["fleetfit"].micros for c in columns)]
    )
    table(
        f"{'Real' if DATA.is_dir() else 'Simulated'} prices, µs per QP",
        ["solver", "T = 24", "T = 96"],
        rows,
    )


if __name__ == "__main__":
    main()
