"""Makes a large GeoTIFF and checks what Terrane made of it, with rasterio, a strip at a time.
The job is a JSON argument, and the report is JSON on stdout.
"""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy
import rasterio
import rasterio.features
import shapely
from rasterio.windows import Window

BLOCK = 256


def strips(file: Any) -> Iterator[Any]:  # noqa: ANN401
    for top in range(0, file.height, BLOCK):
        yield Window(0, top, file.width, min(BLOCK, file.height - top))


def generate(path: str, side: int, transform: list[float], srid: int) -> None:
    """Writes uncompressed tiles of relief: waves, the longer the higher, and noise."""
    random = numpy.random.default_rng(1)
    lengths = 20_000 / 1.5 ** numpy.arange(20)
    phases = random.uniform(0, math.tau, (2, len(lengths)))
    down, across = (
        numpy.sin(math.tau * numpy.arange(side)[:, None] / lengths + phase).astype("float32")
        for phase in phases
    )
    down *= lengths**0.75
    grid = {"width": side, "height": side, "crs": f"EPSG:{srid}"}
    layout = {"count": 1, "dtype": "int16", "tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK}
    affine = rasterio.Affine.from_gdal(*transform)
    with rasterio.open(path, "w", driver="GTiff", transform=affine, **grid, **layout) as file:
        for strip in strips(file):
            heights = (down[strip.toslices()[0]] @ across.T).astype("int16")
            file.write(heights + random.integers(-2, 3, heights.shape, "int16"), 1, window=strip)


def clip_statistics(path: str, polygon: str) -> dict[str, float]:
    shape = shapely.from_wkt(polygon)
    count, total, squares, extremes = 0, 0, 0, []
    with rasterio.open(path) as file:
        for strip in strips(file):
            size, transform = (strip.height, strip.width), file.window_transform(strip)
            mask = rasterio.features.geometry_mask([shape], size, transform, invert=True)
            cells = file.read(1, window=strip)[mask].astype("int64")
            if cells.size:
                count, total = count + cells.size, total + int(cells.sum())
                squares += int(cells @ cells)
                extremes += [int(cells.min()), int(cells.max())]
    spread = {"stddev": math.sqrt(squares * count - total**2) / count}
    spread |= {"min": min(extremes), "max": max(extremes)}
    return {"count": count, "sum": total, "mean": total / count, **spread}


def difference(path: str, other: str, factor: int) -> str | None:
    """How `other` differs from the means of blocks of `factor` cells on a side, if it does."""
    name = Path(other).name
    with rasterio.open(path) as source, rasterio.open(other) as result:
        transform = source.transform * rasterio.Affine.scale(factor)
        wanted = (1, source.height // factor, source.width // factor, source.crs, transform)
        found = (result.count, result.height, result.width, result.crs, result.transform)
        if found != wanted:
            return f"{name} has the bands and grid {found}, not {wanted}"
        if factor == 1 and (result.dtypes, result.nodata) != (source.dtypes, source.nodata):
            return f"{name} has cells of {result.dtypes} with nodata {result.nodata}"
        tolerance = 0.5 if "int" in result.dtypes[0] else 1e-3
        for strip in strips(source):
            height, width = strip.height // factor, strip.width // factor
            means = source.read(1, window=strip)
            if factor > 1:
                means = means.reshape(height, factor, width, factor).mean(axis=(1, 3))
            cells = result.read(1, window=Window(0, strip.row_off // factor, width, height))
            if not (abs(cells.astype("float32") - means) <= tolerance).all():
                return f"{name} has wrong cells in the {height} rows from {strip.row_off // factor}"
    return None


def main() -> None:
    job = json.loads(sys.argv[1])
    tasks: dict[str, Any] = {f.__name__: f for f in (generate, clip_statistics, difference)}
    with rasterio.Env(GDAL_CACHEMAX=128 << 20):
        json.dump(tasks[job.pop("task")](**job), sys.stdout)


if __name__ == "__main__":
    main()
