"""What a peer gives the Sequoia race, and the files of `sequoia generate` that it loads."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import pyarrow
import pyarrow.parquet

VECTOR_TABLES = {
    "populated_places": "location",
    "roads": "shape",
    "drainage": "shape",
    "land_cover": "shape",
}
"""Each table's geometry column."""

Rows = tuple[list[str], list[Any]]
"""The columns' names and the rows, with shapes and rasters as WKB."""


@dataclass(frozen=True)
class Form:
    """One way to ask a query. `{NAME}` is a constant of the benchmark."""

    sql: str
    settings: str = ""
    """Statements to run first, off the clock."""
    read_back: str | None = None
    """If given, the rows are stored as `result`, and this reads them afterwards."""


class System(Protocol):
    version: str
    forms: dict[int, list[Form]]

    def load(self) -> int:
        """Loads and indexes its tables, and gives the number of rows."""

    def configure(self, settings: str) -> None: ...

    def fetch(self, sql: str) -> Callable[[], Rows]:
        """Gets the whole result. Making Python objects of it is left for later, and not timed."""

    def store(self, sql: str) -> None: ...

    def drop_stored(self) -> None: ...


class Files:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = json.loads((folder / "manifest.json").read_text())

    def table(self, name: str) -> pyarrow.Table:
        """A vector table in Arrow, with its geometry as plain WKB."""
        table = pyarrow.parquet.read_table(self.folder / f"{name}.parquet")
        names = ["id", "type", "shape"]
        if name == "populated_places":
            names = ["id", "containing_face", "type", "location", "name"]
        columns = {column: table[column] for column in names}
        columns[VECTOR_TABLES[name]] = columns[VECTOR_TABLES[name]].cast(pyarrow.binary())
        return pyarrow.table(columns)
