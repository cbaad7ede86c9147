"""Prices and observed dispatch, cut into windows."""

import ctypes as c
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ._library import LIBRARY, Call, InputError, Status, check, config
from ._stored import Stored, scratch
from ._tables import Source, Sources, register, tables

ARRAYS = (
    "price",
    "charge",
    "discharge",
    "power",
    "initial_energy",
    "holdout",
    "start",
    "available",
    "energy",
)


class _Fleet(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("units", c.c_int64),
        ("steps", c.c_int),
        ("step_hours", c.c_double),
        ("name", c.POINTER(c.c_char_p)),
        ("windows", c.c_void_p),
        *((name, c.c_void_p) for name in ARRAYS),
        ("inputs", c.c_int),
        ("input_name", c.POINTER(c.c_char_p)),
        ("input", c.POINTER(c.c_void_p)),
    )


def _common_shape(arrays: Mapping[str, NDArray[np.float64]]) -> tuple[int, ...]:
    """The shape that they broadcast to. The first that does not fit is refused by its name."""
    shape: tuple[int, ...] = (1, 1)
    for name, array in arrays.items():
        try:
            shape = np.broadcast_shapes(shape, array.shape)
        except ValueError:
            raise InputError(
                f"{name} has the shape {array.shape}, which does not broadcast with {shape}; "
                "give it a value for each step of each window"
            ) from None
    return shape


class Fleet(Stored):
    account = ""
    """What the importer read, assumed and left out."""

    @classmethod
    def from_frame(
        cls,
        frame: Sources,
        prices: Sources = None,
        *,
        units: "Source | None" = None,
        **options: object,
    ) -> "Fleet":
        """Imports frames or files. The options are those of `fleetfit import`, such as
        `window="24h"`, `holdout=0.25`, `timezone=...`, `where={"Auction": "1"}`, and
        `input="load"`, `input=["load", "solar"]` or `input={"Load (MW)": "load"}`.
        `units` is a register of known values, as a frame or a path.
        `append` is a `Fleet` or a path, which is left as it is: the result is the grown fleet."""
        given = tables(frame, prices, "power")
        zone = options.get("midnight") or options.get("timezone") or given.zone
        options.setdefault("frame_timezone", given.zone)
        with ExitStack() as stack:
            path = stack.enter_context(scratch())
            names = {str(path): "Fleet"}
            if isinstance(old := options.get("append"), Fleet):
                options["append"] = old_path = os.fsdecode(stack.enter_context(old._file()))
                names[old_path], zone = "the fleet", old._zone or zone
            if units is not None and (text := register(units)) is not None:
                copy = path.with_name("units.csv")
                copy.write_bytes(text)
                names[str(copy)] = str(units) if isinstance(units, str | os.PathLike) else "units"
                units = copy
            settings = stack.enter_context(config({**options, "units": units}))
            call = Call(names=names).run(
                LIBRARY.ff_import_tables, c.byref(given), os.fsencode(path), settings
            )
            fleet = cls(path.read_bytes(), str(zone) if zone else None)
        fleet.account = call.text
        return fleet

    from_files = from_frame

    @classmethod
    def open(cls, path: "str | os.PathLike[str]") -> "Fleet":
        """The file stays where it is, and is read in batches."""
        with config({}) as settings:
            Call().run(LIBRARY.ff_describe, os.fsencode(path), settings)
        return cls(Path(path).resolve())

    @classmethod
    def from_arrays(
        cls,
        price: ArrayLike,
        *,
        step_hours: float = 1.0,
        names: Sequence[str] | None = None,
        windows: Sequence[int] | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
        **series: ArrayLike,
    ) -> "Fleet":
        """`price` is units × windows × steps, or windows × steps with `windows` for each unit.
        The series are `power`, or `charge` and `discharge`; `available` and `energy`; and for each
        window `initial_energy`, `holdout` and `start`. `inputs` are further series by name, such as
        `{"load": array}`, with NaN where unknown. All of them broadcast with the prices."""
        if unknown := set(series) - set(ARRAYS):
            raise TypeError(f"from_arrays has no series {unknown.pop()!r}")
        each = ("initial_energy", "holdout", "start")
        given = {
            name: np.asarray(value, float) for name, value in {**series, "price": price}.items()
        }
        named = {str(name).encode(): np.asarray(a, float) for name, a in (inputs or {}).items()}
        by_step = {
            name: a for name, a in {"price": given["price"], **given}.items() if name not in each
        }
        shape = _common_shape(by_step | {f"the input {n.decode()!r}": a for n, a in named.items()})
        counts = np.array(
            windows if windows is not None else [shape[-2]] * int(np.prod(shape[:-2])), np.int64
        )
        labels = [str(name).encode() for name in (range(len(counts)) if names is None else names)]
        if not len(labels) == len(set(labels)) == len(counts) or counts.sum() != np.prod(
            shape[:-1]
        ):
            raise InputError(
                "give one name of its own to each unit, and windows that add up to the rows"
            )
        arrays = {
            name: np.ascontiguousarray(
                np.broadcast_to(a, shape[:-1] if name in each else shape),
                bool if name == "holdout" else float,
            )
            for name, a in given.items()
        }
        input_arrays = [np.ascontiguousarray(np.broadcast_to(a, shape)) for a in named.values()]
        pointers = (arrays[name].ctypes.data if name in arrays else None for name in ARRAYS)
        fleet = _Fleet(
            c.sizeof(_Fleet),
            len(counts),
            shape[-1],
            step_hours,
            (c.c_char_p * len(labels))(*labels),
            counts.ctypes.data,
            *pointers,
            len(named),
            (c.c_char_p * len(named))(*named),
            (c.c_void_p * len(named))(*(a.ctypes.data for a in input_arrays)),
        )
        with scratch() as path:
            status = Status()
            check(
                LIBRARY.ff_fleet_save(c.byref(fleet), os.fsencode(path), None, c.byref(status)),
                status,
            )
            return cls(path.read_bytes())

    def to_frame(self) -> pd.DataFrame:
        """A row for each step of each window."""
        return self._export()
