"""Converts the inputs, so that all systems load the same bytes. The job is a JSON argument."""

import json
import struct
import sys
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pyogrio


def read_shapes(source: str) -> list[bytes]:
    if source.endswith(".parquet"):
        column = pyarrow.parquet.read_table(source)["b_boundary"]
    else:
        column = pyogrio.read_arrow(source, columns=[])[1]["wkb_geometry"]
    return [shape for shape in column.to_pylist() if shape is not None]


def write_shapes(sources: list[str], step: int, target: str) -> None:
    """Every `step`th shape of the sources, as Parquet with the columns `id` and `wkb`."""
    shapes = [shape for source in sources for shape in read_shapes(source)][::step]
    pyarrow.parquet.write_table(pyarrow.table({"id": range(len(shapes)), "wkb": shapes}), target)


def write_copy(source: str, columns: list[str], target: str) -> None:
    """Columns of integers and then one of WKB, in the binary format of PostgreSQL's COPY."""
    integers = len(columns) - 1
    head = struct.Struct(">h" + "iq" * integers + "i").pack
    with open(target, "wb") as file:
        file.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
        for batch in pyarrow.parquet.ParquetFile(source).iter_batches(columns=columns):
            *numbers, shapes = (batch[name].to_pylist() for name in columns)
            fields = [part for values in numbers for part in ([8] * len(shapes), values)]
            heads = map(head, [len(columns)] * len(shapes), *fields, map(len, shapes))
            file.write(b"".join(map(bytes.__add__, heads, shapes)))
        file.write(struct.pack(">h", -1))
    Path(target).chmod(0o644)


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    for arguments in job.get("shapes", []):
        write_shapes(**arguments)
    for arguments in job.get("copies", []):
        write_copy(**arguments)
