"""Frames and files on their way to the library, and its CSV on the way back."""

import ctypes as c
import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ._library import LIBRARY, Call

Source: TypeAlias = "pd.DataFrame | pd.Series | str | os.PathLike[str]"
Sources: TypeAlias = "Source | list[Source] | None"
TEXT = ("unit", "status", "model", "fit", "outages", "energy_source", "windows", "assessment")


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


def read(call: Call, zone: str | None = None) -> pd.DataFrame:
    # Before pandas 3.1, only this option reads numbers back exactly.
    newer = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    exact: dict[str, Any] = {} if newer else {"float_precision": "round_trip"}
    frame = pd.read_csv(
        io.BytesIO(call.output),
        dtype=dict.fromkeys(TEXT, str),
        keep_default_na=False,
        na_values=[""],
        **exact,
    )
    if "unit" in frame:  # CSV guards a name that a spreadsheet would run
        frame["unit"] = frame["unit"].str.replace(r"^'(?= *[=+\-@])", "", regex=True)
    if "time" in frame and not pd.api.types.is_numeric_dtype(frame["time"]):
        local = zone or str(frame["time"].iloc[0])[19:].replace("Z", "") or "UTC"
        frame["time"] = pd.to_datetime(frame["time"], utc=True).dt.tz_convert(local)
    return frame


class Stored:
    """An HDF5 file of the library's, held as bytes or left where it is."""

    def __init__(self, content: bytes | Path, zone: str | None = None) -> None:
        self._content, self._zone = content, zone

    @contextmanager
    def _file(self) -> Iterator[bytes]:
        if isinstance(self._content, Path):
            yield os.fsencode(self._content)
            return
        with scratch() as path:
            path.write_bytes(self._content)
            yield os.fsencode(path)

    def _export(self) -> pd.DataFrame:
        with self._file() as path:
            return read(Call().run(LIBRARY.ff_export_file, path), self._zone)

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Writes the file that the command reads, whole or not at all."""
        target = Path(path)
        content = self._content if isinstance(self._content, bytes) else self._content.read_bytes()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".fleetfit-") as directory:
            Path(directory, "new").write_bytes(content)
            Path(directory, "new").replace(target)

    def __repr__(self) -> str:
        with self._file() as path:
            call = Call(names={os.fsdecode(path): type(self).__name__})
            return call.run(LIBRARY.ff_describe, path, None).text.rstrip()


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fleetfit-") as directory:
        yield Path(directory, "file.h5")
