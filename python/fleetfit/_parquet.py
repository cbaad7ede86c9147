"""Parquet files, which pandas reads on the library's behalf."""

import os
from pathlib import Path

import pandas as pd

from ._library import Error, InputError

# A header of text may begin with PAR1 too, but no control character such as this one follows it.
_START = b"PAR1\x15"
_SUFFIXES = (".parquet", ".parq", ".pq")


def is_parquet(source: "str | bytes | os.PathLike[str]") -> bool:
    """By its name, which may be a directory's, or else by its content. A pipe is left unread."""
    path = os.fsdecode(source)
    if Path(path).suffix.lower() in _SUFFIXES:
        return os.path.exists(path)
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return file.read(len(_START)) == _START
    except OSError:  # the library says what is wrong
        return False


def read_parquet(source: "str | bytes | os.PathLike[str]") -> pd.DataFrame:
    path = os.fsdecode(source)
    try:
        return pd.read_parquet(Path(path).absolute())
    except ImportError as error:
        raise Error(
            f"{path} is a Parquet file, and pandas has no engine for those; pip install pyarrow"
        ) from error
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}; write it again") from error
