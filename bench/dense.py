"""The dense solver on condensed storage windows, against the dense peers, as in peers.py."""

import argparse
import os
import sys

LENGTHS = (24, 96)


def keep_to_avx2() -> None:
    """Holds OpenBLAS and PIQP to AVX2. Our dense kernels and DAQP use nothing wider."""
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"
    sys.modules["piqp.piqp_python_avx512"] = None  # type: ignore[assignment]


def report(avx2: bool) -> None:
    # The libraries choose their instructions as they load.
    from ours import dense
    from peers import CONDENSED, COUNTS, FORWARD, SOURCES, Entry, case, compare, lead
    from program import DATA, hardware, table

    entries: dict[str, Entry] = {
        "fleetfit": {"": (dense(), CONDENSED)},
        "PIQP": {name: mode for name, mode in FORWARD["PIQP"].items() if "dense" in name},
        "DAQP": FORWARD["DAQP"],
    }
    print(hardware() + ("; every solver is held to AVX2" if avx2 else ""))
    for prices in SOURCES:
        if prices == "real" and not DATA.is_dir():
            print("Real prices are skipped: FLEETFIT_DATA is not set.")
            continue
        columns = [
            compare(entries, *case(prices, COUNTS[steps] // 2, steps, False)) for steps in LENGTHS
        ]
        rows: list[list[object]] = [[name, *(found[name] for found in columns)] for name in entries]
        rows.append(["faster peer over fleetfit", *(lead(found, "fleetfit") for found in columns)])
        head = ["solver", *(f"T = {steps}" for steps in LENGTHS)]
        table(f"Dense solvers, {prices} prices, µs per QP", head, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--avx2", action="store_true", help="hold every solver to AVX2")
    options = parser.parse_args()
    if options.avx2:
        keep_to_avx2()
    report(options.avx2)


if __name__ == "__main__":
    main()
