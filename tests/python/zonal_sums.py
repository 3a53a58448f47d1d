"""Checks Terrane's sums of a raster under shapes: zonal.py TERRANE RASTER SHAPES."""

import json
import math
import subprocess
import sys

import rasterio
import shapely
from exactextract import exact_extract
from rasterio.features import geometry_mask

terrane, raster_path, shapes_path = sys.argv[1:]
rules = ", ".join(f"ST_ZonalStats(data, geom, 1, '{r}') AS {r}" for r in ("center", "weighted"))
sql = (
    f"SELECT geom::text AS wkb, {rules}, ST_SummaryStats(data.clip(geom)) AS clipped"
    f" FROM '{raster_path}' JOIN '{shapes_path}' ON ST_Intersects(data, geom)"
)
command = [terrane, "--format", "jsonl", "-c", sql]
output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
rows = [json.loads(line) for line in output.splitlines()]
assert len(rows) == 258, len(rows)

with rasterio.open(raster_path) as raster:
    cells = raster.read(1)
    for row in rows:
        shape = shapely.from_wkb(row["wkb"])
        inside = cells[geometry_mask([shape], cells.shape, raster.transform, invert=True)]
        expected = (inside.size, inside.sum(dtype="int64"))
        for found in (row["center"], row["clipped"]):
            assert (found["count"], found["sum"] or 0) == expected, (found, expected)

        if shape.is_valid:
            feature = {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {}}
            [exact] = exact_extract(raster, [feature], ["count", "sum"])
            # Its covered shares are in single precision.
            for key, value in exact["properties"].items():
                assert math.isclose(row["weighted"][key], value, rel_tol=1e-5, abs_tol=1e-2), key
