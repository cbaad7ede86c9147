"""Prints the public names of the Python package, and "FUNCTION KEYWORD" for each keyword.

A keyword that follows "*" is an option that several functions take.
"""

import inspect

import fleetfit
import fleetfit.torch
from fleetfit._library import SETTINGS
from fleetfit.fleet import ARRAYS

public = {name: getattr(m, name) for m in (fleetfit, fleetfit.torch) for name in m.__all__}
for owner in (fleetfit.Fleet, fleetfit.Model):
    members = [name for name in dir(owner) if not name.startswith("_")]
    public |= {f"{owner.__name__}.{name}": getattr(owner, name) for name in members}

lines = {"__version__", *public}
for name, item in public.items():
    if inspect.isfunction(item) or inspect.ismethod(item):
        for each in inspect.signature(item).parameters.values():
            if each.name != "self" and each.kind != each.VAR_KEYWORD:
                lines.add(f"{name} {each.name}")
lines |= {f"Fleet.from_arrays {name}" for name in ARRAYS}
lines |= {f"storage_layer {name}" for name in fleetfit.torch.PARAMETERS}
lines |= {f"* {name}" for name in (*SETTINGS, "set", "table")}
print(*sorted(lines), sep="\n")
