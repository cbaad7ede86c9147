"""Frames and files on their way to the library."""

import ctypes as c
import os
from contextlib import suppress
from typing import TypeAlias

import pandas as pd

from ._columns import Lender, NeedsCsvError, zone_name
from ._library import Columns
from ._parquet import is_parquet, read_parquet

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
    zone: str | None
    """The named zone of the first zoned times, which their offsets alone would not give."""


def _listed(sources: Sources) -> "list[Source]":
    return [] if sources is None else sources if isinstance(sources, list) else [sources]


def _frame(source: "pd.DataFrame | pd.Series", value: str) -> pd.DataFrame:
    """An index, or a level of one, counts if it has a name or holds times."""
    frame = source.to_frame(source.name or value) if isinstance(source, pd.Series) else source
    names = list(frame.index.names)
    for level, name in enumerate(names):
        if name is None and isinstance(frame.index.get_level_values(level), pd.DatetimeIndex):
            names[level] = None if "time" in names else "time"
    levels = [i for i, name in enumerate(names) if name is not None and name not in frame.columns]
    return frame.rename_axis(names).reset_index(levels) if levels else frame


def _named_zone(frame: pd.DataFrame) -> str | None:
    for kind in frame.dtypes:
        zone = getattr(getattr(getattr(kind, "categories", None), "dtype", kind), "tz", None)
        if name := zone_name(zone):
            return name
    return None


def _entry(source: Source, value: str, given: Tables) -> tuple[Table, Columns | None]:
    name = b"frame"
    if isinstance(source, str | bytes | os.PathLike):
        name = os.fsencode(source)
        if not is_parquet(source):
            return Table(name, None, 0), None
        source = read_parquet(source)
    if not isinstance(source, pd.DataFrame | pd.Series):
        raise TypeError(
            "a table must be a frame, a series indexed by time, a path or a list of those, not "
            f"{type(source).__name__}; Fleet.from_arrays takes arrays"
        )
    frame = _frame(source, value)
    given.zone = given.zone or _named_zone(frame)
    if frame.columns.nlevels == 1 and len(frame.columns) > 1:
        with suppress(NeedsCsvError):
            return Table(name, None, 0), given.lender.columns(frame)
    # The reader of CSV also takes several rows of headers, and lines that were never split.
    text = frame.to_csv(index=False).encode()
    return Table(name, text, len(text)), None


def tables(sources: Sources, prices: Sources = None, value: str = "price") -> Tables:
    """`value` heads the column of a Series among `sources` that has no name."""
    given = Tables(c.sizeof(Tables))
    given.lender, given.zone = Lender(), None
    null = c.POINTER(Columns)()
    for prefix, each, header in (("", sources, value), ("price_", prices, "price")):
        entries = [_entry(source, header, given) for source in _listed(each)]
        pointers = (c.pointer(columns) if columns else null for _, columns in entries)
        setattr(given, f"{prefix}table", (Table * len(entries))(*(table for table, _ in entries)))
        setattr(given, f"{prefix}columns", (c.POINTER(Columns) * len(entries))(*pointers))
        setattr(given, f"{prefix}count", len(entries))
    return given


def register(source: Source) -> bytes | None:
    """A frame or a Parquet file with a row for each unit, as CSV. None for any other file, which
    the library reads itself. An index counts unless it only numbers the rows."""
    if isinstance(source, str | bytes | os.PathLike):
        if not is_parquet(source):
            return None
        source = read_parquet(source)
    if not isinstance(source, pd.DataFrame | pd.Series):
        raise TypeError(f"a table of units must be a frame or a path, not {type(source).__name__}")
    frame = pd.DataFrame(source)
    if frame.index.names == [None] and "unit" not in frame and frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis("unit")
    text: str = _frame(frame, "").to_csv(index=False)
    return text.encode()
