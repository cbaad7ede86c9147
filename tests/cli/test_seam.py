"""The model reaches the chain solver only through its interface, and each header stands alone."""

import os
import re
import subprocess

import pytest
from support import ROOT

CHAIN, MODEL = ROOT / "kernels/chain", ROOT / "kernels/model"
INTERFACE = {"chain.h", "problem.h", "rows.h", "seed.h"}
# The model has its own fields of these names.
HOMONYMS = {"response", "search"}
# What chain.h uses and explains, but leaves to each method to define.
METHODS_DEFINE = {"chain_head_start", "chain_pass", "FF_SEED_PASS", "FF_DIRECTION_PASS"}
COPIES_ITERATES = "dense_copy.h"  # Its opening comment says why it may look behind the interface.

# Enough of CUDA for a C compiler to check the on-chip code's names and types.
ON_CHIP = [
    "-DFF_ON_CHIP=1",
    *(f"-D__shfl{kind}_sync(m,value,...)=(value)" for kind in ("", "_up", "_down", "_xor")),
    *(f"-D{name}(...)=1" for name in ("__any_sync", "__syncthreads_or", "atomicAdd")),
    *(f"-D{name}(...)=(void)0" for name in ("__syncthreads", "__syncwarp", "atomicMax")),
]
COMPILER = [os.environ.get("CC", "cc"), "-std=gnu11", f"-I{ROOT}", f"-I{ROOT / 'include'}"]
FLAGS = {"thread": [], "on-chip": ON_CHIP, "bisection": ["-DFF_BISECTION=1"]}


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
    promised = set()
    for path in CHAIN.rglob("*.h"):
        if str(path.relative_to(CHAIN)) in INTERFACE:
            promised |= defined_names(code(path))
            fields.update(re.findall(r"(\w+)(?:\[.*\])?; +/\* private", path.read_text()))
        else:
            names |= defined_names(code(path))
    return (
        (set(re.findall(r"\w+", source)) & (names - promised - METHODS_DEFINE - HOMONYMS))
        | (set(re.findall(r"(?:\bc|chain|seed|\br|pass)(?:\.|->)(\w+)", source)) & fields)
        | (set(re.findall(r'#include "kernels/chain/(.*)"', source)) - INTERFACE)
    )


def test_the_model_names_nothing_of_the_method():
    found = {path.name: reaches_past_the_interface(code(path)) for path in MODEL.glob("*.h")}
    assert {"interior/boxes.h", "SLACK", "DUAL", "step_rows", "gap_scale"} <= found.pop(
        COPIES_ITERATES
    )
    assert {name: used for name, used in found.items() if used} == {}


def test_each_kind_of_reach_is_found():
    source = "interior_entry e; CHAIN_KEEP * w->chain.rows[SWEEP_F] + r.inflow + c->alpha"
    expected = {"interior_entry", "CHAIN_KEEP", "rows", "SWEEP_F", "inflow"}
    assert reaches_past_the_interface(source) == expected
    source = "run_direction r = flow_gain(c, t, c->room[TOUCH] + seed.shift[0] + chain_value(c))"
    expected = {"run_direction", "flow_gain", "room", "TOUCH", "shift"}
    assert reaches_past_the_interface(source) == expected


def headers_of(kernel):
    chain, model = (
        sorted([*CHAIN.glob("*.h"), *CHAIN.glob("interior/*.h")]),
        sorted(MODEL.glob("*.h")),
    )
    if kernel == "on-chip":
        return chain
    if kernel == "thread":  # refine.h exists only on the chip.
        return [path for path in chain + model if path.name not in ("refine.h", "window_bisect.h")]
    listed = subprocess.check_output(
        [*COMPILER, "-MM", ROOT / "kernels/cpu/bisection.c"], text=True
    )
    used = [path for path in chain + model if str(path) in listed]
    assert MODEL / "window_bisect.h" in used
    return used + sorted(CHAIN.glob("bisection/*.h"))


@pytest.mark.parametrize("kernel", FLAGS)
def test_each_header_compiles_alone(kernel):
    headers = headers_of(kernel)
    command = [*COMPILER, "-fsyntax-only", "-xc", "-Werror=implicit-function-declaration"]
    command += FLAGS[kernel]
    done = subprocess.run([*command, *headers], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
