"""Puts the licence of every library that auditwheel bundled into an unpacked wheel, or fails:
python3 scripts/licences.py DIRECTORY

The texts are those of the Debian or Ubuntu packages that the libraries came from."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

COMMON = Path("/usr/share/common-licenses")


def package_of(library: Path) -> str:
    """auditwheel adds a hash to each name, as in libz-1a2b3c4d.so.1.2."""
    original = re.sub(r"-[0-9a-f]{8}(?=\.)", "", library.name, count=1)
    found = subprocess.run(
        ["dpkg-query", "--search", f"*/{original}"], capture_output=True, text=True, check=False
    )
    owners = re.findall(r"^([a-z0-9][a-z0-9.+-]+)(?::\w+)?(?:, \S+)*: /", found.stdout, re.M)
    if not owners:
        sys.exit(f"no package holds {original}, so its licence is not known; use a packaged build")
    return str(owners[0])


def copy_licence(package: str, folder: Path) -> None:
    """Debian's notice for a package only cites the common licences, so those are copied too."""
    notice = Path("/usr/share/doc", package, "copyright")
    if not notice.is_file():
        sys.exit(f"{notice} is missing; install {package} again, with its documentation")
    shutil.copyfile(notice, folder / f"{package}.txt")
    cited = re.findall(rf"{COMMON}/([\w.+-]*\w)", notice.read_text(errors="replace"))
    for name in cited:
        # Some notices write GPL-2.0 or GFDL-3 for a file that has a shorter name.
        texts = (COMMON / name, COMMON / name.removesuffix(".0"), COMMON / name.split("-")[0])
        text = next((text for text in texts if text.is_file()), None)
        if text is None:
            sys.exit(f"{notice} cites {COMMON / name}, which is missing; install base-files again")
        shutil.copyfile(text, folder / "common" / text.name)


def source_of(package: str) -> str:
    line = ["dpkg-query", "--show", "--showformat=${source:Package} ${source:Version}\n", package]
    return subprocess.check_output(line, text=True).splitlines()[0]


def cuda_licence() -> Path:
    toolkit = Path(os.environ.get("CUDACXX") or shutil.which("nvcc") or "/usr/local/cuda/bin/nvcc")
    places = [
        *toolkit.resolve().parents[1].glob("EULA.txt"),
        *toolkit.resolve().parents[1].glob("**/nvidia_cuda_runtime*/licenses/License.txt"),
        *Path("/usr/share/doc").glob("*cudart*/copyright"),
    ]
    if not places:
        sys.exit(f"the toolkit of {toolkit} has no EULA.txt; put NVIDIA's licence beside its bin")
    return places[0]


def main(wheel: Path) -> None:
    if not shutil.which("dpkg-query"):
        sys.exit("the licences come from dpkg, so build this wheel on Debian or Ubuntu")
    folder = next(wheel.glob("*.dist-info")) / "licenses"
    (folder / "common").mkdir(parents=True, exist_ok=True)
    index = [
        "Each bundled library, the file with its licence, and its source package and version.",
        f"The texts that those files cite in {COMMON} are in common/.\n",
    ]
    for library in sorted(wheel.glob("*.libs/*")):
        package = package_of(library)
        copy_licence(package, folder)
        index.append(f"{library.name}\t{package}.txt\t{source_of(package)}")
    for module in wheel.rglob("fleetfit-cuda.so"):
        shutil.copyfile(cuda_licence(), folder / "cuda.txt")
        index.append(f"{module.name}\tcuda.txt\tthe CUDA runtime, which is linked into it")
    (folder / "INDEX.txt").write_text("\n".join(index) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
