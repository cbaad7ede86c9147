"""Does this build give the last release's results, bit for bit?

Both builds run the cases of bits_cases.py, each in an empty directory, and the directories are then
compared: every HDF5 dataset and attribute, every CSV, every report, and each command's messages and
exit status. Only the version, the run's id, durations and the payload of a NaN may differ, and a
build may add to what the release gave: a dataset, a line of a message, or last columns of a table.
"""

import argparse
import csv
import difflib
import hashlib
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from bits_cases import GROUPS, Case, CommandFailed, Desk, cases
from program import BUILD, DATA, release, require

UNCOMPARED_ATTRIBUTES = ("program_version", "run_id")
MASKS = (
    (r"fleetfit \d+\.\d+\.\d+[\w.+-]*", "fleetfit VERSION"),
    (r" in [\d.]+ s \([^)]* units/s\)", " in SECONDS"),
    (r"(?m)^\d+/\d+ units? \(\d+%\).*\n", ""),  # How often progress is shown depends on the clock.
)
LINES_SHOWN = 8


def contents(path: Path) -> dict[str, Any]:
    """Every dataset by its path, and every attribute as PATH@NAME."""
    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = np.asarray(item[()])
        for key in item.attrs.keys() - UNCOMPARED_ATTRIBUTES:
            found[f"{name}@{key}"] = np.asarray(item.attrs[key])

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def text_difference(old: str, new: str) -> str:
    lines = difflib.unified_diff(old.splitlines(True), new.splitlines(True), n=0)
    changed = [line for line in list(lines)[2:] if not line.startswith("@@")]
    shown = [[line for line in changed if line[0] == sign][: LINES_SHOWN // 2] for sign in "-+"]
    return "".join(f"\n      {line.rstrip()[:300]}" for line in shown[0] + shown[1])


def array_difference(old: Any, new: Any) -> str | None:
    if old.dtype.kind == new.dtype.kind == "U" and old.shape == new.shape == ():
        return None if old == new else text_difference(str(old), str(new))
    if (old.dtype, old.shape) != (new.dtype, new.shape):
        return f"was {old.dtype} {old.shape}, and is {new.dtype} {new.shape}"
    if old.dtype.kind == "f":
        bits = f"u{old.itemsize}"
        differs = (old.view(bits) != new.view(bits)) & ~(np.isnan(old) & np.isnan(new))
    else:
        differs = old != new
    if not np.any(differs):
        return None
    first = np.unravel_index(np.argmax(differs), old.shape)
    return (
        f"{np.sum(differs)} of {old.size} values differ; "
        f"{[int(i) for i in first]} was {old[first]!r}, and is {new[first]!r}"
    )


def masked(path: Path) -> str:
    text = path.read_bytes().decode(errors="backslashreplace")
    if path.suffix in (".log", ".html"):
        for pattern, mask in MASKS:
            text = re.sub(pattern, mask, text)
    return text


def unpaired(old: set[str], new: set[str]) -> Iterator[str]:
    yield from (f"{name} is missing" for name in sorted(old - new))
    yield from (f"{name} is new" for name in sorted(new - old))


def first_columns(table: str, like: str) -> str:
    width = len(next(csv.reader(io.StringIO(like))))
    return "".join(f"{row[:width]}\n" for row in csv.reader(io.StringIO(table)))


def file_differences(old: Path, new: Path) -> Iterator[str]:
    if old.suffix == ".h5":
        before, after = contents(old), contents(new)
        yield from unpaired(set(before), set(after) & set(before))
        for name in sorted(before.keys() & after.keys()):
            if difference := array_difference(before[name], after[name]):
                yield f"{name}: {difference}"
        return
    said, says = masked(old), masked(new)
    if old.suffix == ".log":
        known = set(said.splitlines(True))
        added = [line for line in says.splitlines(True) if line not in known]
        for line in added:
            print(f"new     {new.parent.name}/{new.name}: {line[:80].strip()}...")
        says = "".join(line for line in says.splitlines(True) if line in known)
    if old.suffix == ".csv" and says.startswith(said.partition("\n")[0] + ","):
        said, says = first_columns(said, said), first_columns(says, said)
    if said != says:
        yield text_difference(said, says)


def differences(old: Path, new: Path) -> Iterator[str]:
    before, after = (
        {str(path.relative_to(top)) for path in top.rglob("*") if path.is_file()}
        for top in (old, new)
    )
    yield from unpaired(before, after)
    for name in sorted(before & after):
        yield from (f"{name}: {text}" for text in file_differences(old / name, new / name))


def fingerprint(build: Path) -> str:
    """Names all that decides the release's outputs, so that stale ones are never used."""
    digest = hashlib.sha256(f"{DATA} {np.__version__}".encode())
    for path in (build / "fleetfit", build / "libfleetfit.so", *Desk.SOURCES):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def released_outputs(case: Case, build: Path, store: Path) -> Path:
    """The directory appears by one rename, so several runs may share a store."""
    kept = store / case.name
    if not kept.exists():
        with tempfile.TemporaryDirectory(dir=store) as scratch:
            try:
                case.run(Desk(build, Path(scratch, "outputs")))
            except CommandFailed as failure:
                raise SystemExit(f"{case.name}: with the release, {failure}") from None
            try:
                os.rename(Path(scratch, "outputs"), kept)
            except OSError:
                if not kept.exists():
                    raise
    return kept


def compare(case: Case, old: Path, new: Path) -> bool:
    try:
        case.run(Desk(BUILD, new))
        found = list(differences(old, new))
    except CommandFailed as failure:
        found = [str(failure)]
    print(f"{'DIFFERS' if found else 'same':8}{case.name}", flush=True)
    for line in found[:LINES_SHOWN]:
        print(f"    {line}")
    if found[LINES_SHOWN:]:
        print(f"    and {len(found) - LINES_SHOWN} more")
    return not found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"cases, or the groups {', '.join(GROUPS)} (all)")
    parser.add_argument("--quick", action="store_true", help="leave out the slow cases")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="cache the release's outputs here")
    options = parser.parse_args()
    require((DATA / "csv").is_dir(), "the reference data is needed: set FLEETFIT_DATA")
    every = cases()
    unknown = set(options.names) - {*GROUPS, *(case.name for case in every)}
    require(not unknown, f"there is no group or case {', '.join(sorted(unknown))}; see --list")
    wanted = set(options.names or GROUPS)
    chosen = [
        case
        for case in every
        if case.name in wanted or (case.group in wanted and (case.quick or not options.quick))
    ]
    if options.list:
        for case in chosen:
            print(case.name, "" if case.quick else "(slow)")
        return
    old = release().resolve()
    require(old != BUILD.resolve(), "FLEETFIT_BUILD and FLEETFIT_RELEASE are the same build")
    work = Path(tempfile.mkdtemp(prefix="fleetfit-bits-"))
    store = (options.keep or work).resolve() / f"release-{fingerprint(old)}"
    store.mkdir(parents=True, exist_ok=True)
    same = [compare(case, released_outputs(case, old, store), work / case.name) for case in chosen]
    require(all(same), f"{same.count(False)} of {len(same)} cases differ; see {store} and {work}")
    shutil.rmtree(work)
    print(f"All {len(same)} cases give the release's bits.")


if __name__ == "__main__":
    main()
