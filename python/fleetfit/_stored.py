"""The library's HDF5 files, which fleets and models wrap."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ._library import LIBRARY, Call
from ._results import TableCall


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
            call = TableCall({os.fsdecode(path): f"the {type(self).__name__.lower()}"})
            call.run(LIBRARY.ff_export_file, path)
        return call.frame(self._zone)

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Writes the file that the command reads, whole or not at all."""
        target = Path(os.path.realpath(path))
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
