"""A peer's rows, reduced to the totals that `sequoia run --json` prints as `digest`."""

import datetime
import struct
from collections.abc import Sequence
from typing import Any

import numpy
import shapely

RASTER_HEADER = struct.Struct("<BHH6diHH")
CELL_TYPES = {6: "<u2", 10: "<f4", 11: "<f8"}
HAS_NODATA = 0x40


def cells(raster: bytes) -> numpy.ndarray:
    """The cells that have a value, in the first band of a raster in PostGIS's WKB."""
    _, _, bands, *_, width, height = RASTER_HEADER.unpack_from(raster)
    if not bands:
        return numpy.empty(0)
    flags = raster[RASTER_HEADER.size]
    count, start = 1 + width * height, RASTER_HEADER.size + 1
    numbers: numpy.ndarray = numpy.frombuffer(raster, CELL_TYPES[flags & 0x0F], count, start)
    nodata, values = numbers[0], numbers[1:]
    return values.compress(values != nodata) if flags & HAS_NODATA else values


def digest(names: list[str], rows: Sequence[Sequence[Any]], point: str) -> dict[str, float]:
    """A raster, `data`, may come in several rows that are otherwise alike: they count as one.

    Shapes can tie for `closest`, so it is judged by its distance from `location`, or else `point`.
    """
    totals = dict.fromkeys(["integers", "days", "numbers", "points", "cells", "cell_sum"], 0.0)
    if "data" in names:
        position, whole = names.index("data"), {}
        for row in rows:
            values = cells(row[position])
            totals["cells"] += values.size
            totals["cell_sum"] += float(values.sum(dtype="f8"))
            whole[tuple(value for value in row if not isinstance(value, bytes))] = row
        rows = list(whole.values())

    columns = {name: [row[position] for row in rows] for position, name in enumerate(names)}
    for name, column in columns.items():
        if name == "closest":
            places = columns.get("location")
            targets = shapely.from_wkb(places) if places else shapely.from_wkt(point)
            totals["numbers"] += float(shapely.distance(shapely.from_wkb(column), targets).sum())
        elif name.endswith(("shape", "location")):
            points = {
                wkb: shapely.get_num_coordinates(shapely.from_wkb(wkb)) for wkb in set(column)
            }
            totals["points"] += sum(int(points[wkb]) for wkb in column)
        else:
            totals["integers"] += sum(value for value in column if isinstance(value, int))
            totals["numbers"] += sum(value for value in column if isinstance(value, float))
            totals["days"] += sum(
                day.toordinal() for day in column if isinstance(day, datetime.date)
            )
    return {"rows": len(rows), **totals}
