"""Frames and files on their way to the library."""

import ctypes as c
import os
from contextlib import suppress
from typing import TypeAlias

import pandas as pd

from ._columns import Lender, NeedsCsvError, zone_name
from ._library import Columns

Source: TypeAlias = "pd.DataFrame | pd.Series | str | os.PathLike[str]"
Sources: TypeAlias = "Source | list[Source] | None"


class Table(c.Structure):
    _fields_ = (("name", c.c_char_p), ("bytes", c.c_char_p), ("length", c.c_size_t))


class Tables(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("table", c.POINTER(Table)),
        ("count", c.c_int),
        ("price_table", c.POINTER(Table)),
        ("price_count", c.c_int),
        ("columns", c.POINTER(c.POINTER(Columns))),
        ("price_columns", c.POINTER(c.POINTER(Columns))),
    )
    lender: Lender


def _listed(sources: Sources) -> "list[Source]":
    return [] if sources is None else sources if isinstance(sources, list) else [sources]


def _frame(source: "pd.DataFrame | pd.Series", value: str) -> pd.DataFrame:
    """An index counts if it has a name or holds times."""
    frame = source.to_frame(source.name or value) if isinstance(source, pd.Series) else source
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def zone_of(sources: Sources) -> str | None:
    """The named zone of the first zoned times, which their offsets alone would not give."""
    for source in _listed(sources):
        if isinstance(source, pd.DataFrame | pd.Series):
            for kind in _frame(source, "price").dtypes:
                zone = getattr(
                    getattr(getattr(kind, "categories", None), "dtype", kind), "tz", None
                )
                if name := zone_name(zone):
                    return name
    return None


def _entry(source: Source, value: str, lender: Lender) -> tuple[Table, Columns | None]:
    if isinstance(source, str | bytes | os.PathLike):
        return Table(os.fsencode(source), None, 0), None
    if not isinstance(source, pd.DataFrame | pd.Series):
        raise TypeError(
            "a table must be a frame, a series indexed by time, a path or a list of those, not "
            f"{type(source).__name__}; Fleet.from_arrays takes arrays"
        )
    frame = _frame(source, value)
    if frame.columns.nlevels == 1 and len(frame.columns) > 1:
        with suppress(NeedsCsvError):
            return Table(b"frame", None, 0), lender.columns(frame)
    # The reader of CSV also takes several rows of headers, and lines that were never split.
    text = frame.to_csv(index=False).encode()
    return Table(b"frame", text, len(text)), None


def tables(sources: Sources, prices: Sources = None, value: str = "price") -> Tables:
    """`value` heads the column of a Series that has no name."""
    given = Tables(c.sizeof(Tables))
    given.lender = Lender()
    null = c.POINTER(Columns)()
    for prefix, each in (("", sources), ("price_", prices)):
        entries = [_entry(source, value, given.lender) for source in _listed(each)]
        pointers = (c.pointer(columns) if columns else null for _, columns in entries)
        setattr(given, f"{prefix}table", (Table * len(entries))(*(table for table, _ in entries)))
        setattr(given, f"{prefix}columns", (c.POINTER(Columns) * len(entries))(*pointers))
        setattr(given, f"{prefix}count", len(entries))
    return given
