"""Frames and files on their way to the library."""

import ctypes as c
import os
import re
from typing import TypeAlias

import pandas as pd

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
    )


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
                name = getattr(zone, "key", None) or getattr(zone, "zone", None)
                name = name or next(iter(re.findall(r"zoneinfo/(.+)'", repr(zone))), None)
                if name:
                    return str(name)
    return None


def tables(sources: Sources, prices: Sources = None, value: str = "price") -> Tables:
    def table(source: Source) -> Table:
        if not isinstance(source, pd.DataFrame | pd.Series):
            return Table(os.fsencode(source), None, 0)
        text = _frame(source, value).to_csv(index=False).encode()
        return Table(b"frame", text, len(text))

    first, second = (
        (Table * len(each))(*map(table, each)) for each in map(_listed, (sources, prices))
    )
    return Tables(c.sizeof(Tables), first, len(first), second, len(second))
