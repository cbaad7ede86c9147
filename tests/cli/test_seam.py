"""The model reaches the chain solver only through its interface, and each header stands alone."""

import os
import re
import subprocess

import pytest
from support import ROOT

CHAIN, MODEL = ROOT / "kernels/chain", ROOT / "kernels/model"
INTERFACE = {"chain.h", "problem.h", "rows.h"}
COPIES_ITERATES = "dense_copy.h"  # Its opening comment says why it may look behind the interface.

# Enough of CUDA for a C compiler to check the on-chip code's names and types.
ON_CHIP = [
    "-DFF_ON_CHIP=1",
    *(f"-D__shfl{kind}_sync(m,value,...)=(value)" for kind in ("", "_up", "_down", "_xor")),
    *(f"-D{name}(...)=1" for name in ("__any_sync", "__syncthreads_or", "atomicAdd")),
    *(f"-D{name}(...)=(void)0" for name in ("__syncthreads", "__syncwarp", "atomicMax")),
]


def code(path):
    return re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)


def defined_names(source):
    """Functions, types, macros and enumerators, but not the macros that rename for precision."""
    names = re.findall(r"^FF_(?:HOT|FN) [^(]*?(\w+)\(", source, re.MULTILINE)
    names += re.findall(r"^} (\w+);", source, re.MULTILINE)
    names += re.findall(r"^#define (\w+)\b(?! FF_TYPED)", source, re.MULTILINE)
    for body in re.findall(r"enum \{(.*?)\}", source, re.DOTALL):
        names += re.findall(r"(?:^|,)\s*(\w+)", body)
    return set(names)


def reaches_past_the_interface(source):
    """The solver's own names, private fields and headers that a source uses."""
    names, fields = set(), set()
    for path in CHAIN.glob("*.h"):
        if path.name in INTERFACE:
            fields.update(re.findall(r"(\w+)(?:\[.*\])?; +/\* private", path.read_text()))
        else:
            names |= defined_names(code(path))
    return (
        (set(re.findall(r"\w+", source)) & names)
        | (set(re.findall(r"(?:\bc|chain|seed|\br|pass)(?:\.|->)(\w+)", source)) & fields)
        | (set(re.findall(r'#include "kernels/chain/(.*)"', source)) - INTERFACE)
    )


def test_the_model_names_nothing_of_the_method():
    found = {path.name: reaches_past_the_interface(code(path)) for path in MODEL.glob("*.h")}
    assert {"step.h", "SLACK", "DUAL", "step_rows", "gap_scale"} <= found.pop(COPIES_ITERATES)
    assert {name: used for name, used in found.items() if used} == {}


def test_each_kind_of_reach_is_found():
    source = "interior_entry e; CHAIN_KEEP * w->chain.rows[SWEEP_F] + r.inflow + c->alpha"
    expected = {"interior_entry", "CHAIN_KEEP", "rows", "SWEEP_F", "inflow"}
    assert reaches_past_the_interface(source) == expected


@pytest.mark.parametrize("on_chip", [False, True])
def test_each_header_compiles_alone(on_chip):
    headers = sorted(CHAIN.glob("*.h"))
    if not on_chip:
        headers.remove(CHAIN / "refine.h")  # It exists only on the chip.
        headers += sorted(MODEL.glob("*.h"))
    command = [os.environ.get("CC", "cc"), "-std=gnu11", "-fsyntax-only", "-xc"]
    command += ["-Werror=implicit-function-declaration", f"-I{ROOT}", f"-I{ROOT / 'include'}"]
    command += ON_CHIP if on_chip else []
    done = subprocess.run([*command, *headers], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
