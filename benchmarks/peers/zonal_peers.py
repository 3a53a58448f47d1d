"""Times zonal sums in rasterio or exactextract. The job is a JSON argument, and the report is JSON
on stdout.

Each peer gets the raster decoded once, and the countries in the form that it reads fastest.
Neither uses threads, so the countries are shared among forked processes.
"""

import gc
import json
import math
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import exactextract
import numpy
import pyogrio
import rasterio
import rasterio.features
import shapely

Row = tuple[str, float, float]
"""A country's code, count and sum."""


@dataclass(frozen=True)
class Relief:
    cells: Any
    transform: Any
    bounds: tuple[float, float, float, float]


@dataclass(frozen=True)
class Country:
    code: str
    shape: Any
    """As its peer takes it."""


class WkbFeature(exactextract.feature.Feature):  # type: ignore[misc]
    def __init__(self, wkb: bytes) -> None:
        super().__init__()
        self.wkb = wkb

    def geometry(self) -> bytes:
        return self.wkb

    def set_geometry_format(self) -> str:
        return "wkb"


class WkbFeatures(exactextract.feature.FeatureSource):  # type: ignore[misc]
    """Spares exactextract the conversions from GeoJSON or a data frame."""

    def __init__(self, countries: list[Country]) -> None:
        super().__init__()
        self.features = [WkbFeature(country.shape) for country in countries]

    def count(self) -> int:
        return len(self.features)

    def __iter__(self) -> Iterator[WkbFeature]:
        return iter(self.features)

    def srs_wkt(self) -> None:
        return None


def weighted_sums(relief: Relief, countries: list[Country]) -> list[Row]:
    raster = exactextract.raster.NumPyRasterSource(relief.cells, *relief.bounds)
    features = exactextract.exact_extract(raster, WkbFeatures(countries), ["count", "sum"])
    return [
        (country.code, feature["properties"]["count"], feature["properties"]["sum"])
        for country, feature in zip(countries, features, strict=True)
    ]


def in_cells(wkb: bytes, relief: Relief) -> tuple[tuple[float, ...], list[dict[str, Any]]]:
    """A country's box and GeoJSON polygons, with x the column and y minus the row.

    A window's own transform would round differently from the raster's, and move borders that run
    through cell centres. These are GDAL's steps for the whole raster, which a window only shifts.
    """
    left, width, _, top, _, height = relief.transform.to_gdal()
    origin, scale = [-left / width, top / height], [1 / width, -1 / height]
    shape = shapely.transform(shapely.from_wkb(wkb), lambda points: points * scale + origin)
    polygons = [
        [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape)
    ]
    return shape.bounds, [{"type": "Polygon", "coordinates": rings} for rings in polygons]


def center_sums(relief: Relief, countries: list[Country]) -> list[Row]:
    """Masks a window for each country. One raster of labels would lose the cells that two share."""
    rows: list[Row] = []
    with rasterio.Env():
        for country in countries:
            (xmin, ymin, xmax, ymax), polygons = country.shape
            left, top = max(math.floor(xmin), 0), max(math.floor(-ymax), 0)
            window = relief.cells[top : math.floor(-ymin) + 1, left : math.floor(xmax) + 1]
            shift = rasterio.Affine(1, 0, left, 0, -1, -top)
            mask = rasterio.features.rasterize(
                polygons, window.shape, transform=shift, dtype="uint8"
            )
            cells = window[mask.view(bool)]
            rows.append((country.code, float(cells.size), float(cells.sum(dtype=numpy.float64))))
    return rows


SUMS = {"rasterio": center_sums, "exactextract": weighted_sums}

shares: list[Callable[[], list[Row]]] = []
"""The work of each process. It is inherited by forking, so no data is copied."""


def do_share(number: int) -> list[Row]:
    return shares[number]()


@contextmanager
def loaded(job: dict[str, Any]) -> Iterator[Callable[[], list[Row]]]:
    """Reads both files, and gives the query."""
    with rasterio.open(job["relief"], num_threads=job["threads"]) as file:
        relief = Relief(file.read(1), file.transform, tuple(file.bounds))
    # Editions of Natural Earth differ in the case of their fields.
    _, _, shapes, (codes,) = pyogrio.raw.read(job["countries"], columns=["ADM0_A3", "adm0_a3"])
    by_size = sorted(zip(codes, shapes, strict=True), key=lambda pair: len(pair[1]))

    def share(number: int) -> Callable[[], list[Row]]:
        def prepare() -> list[Country]:
            return [
                Country(code, in_cells(wkb, relief) if job["peer"] == "rasterio" else wkb)
                for code, wkb in by_size[number :: job["threads"]]
            ]

        ready = prepare() if job["in_memory"] else None
        return lambda: SUMS[job["peer"]](relief, prepare() if ready is None else ready)

    shares[:] = map(share, range(job["threads"]))
    if len(shares) == 1:
        yield shares[0]
        return
    with multiprocessing.get_context("fork").Pool(len(shares)) as pool:
        yield lambda: [row for rows in pool.map(do_share, range(len(shares)), 1) for row in rows]


def main() -> None:
    # The collector would otherwise keep scanning half a million lists of coordinates.
    gc.disable()
    job = json.loads(sys.argv[1])
    loads, runs_per_load = (1, job["runs"]) if job["in_memory"] else (job["runs"], 1)
    load_seconds, seconds, answers = 0.0, [], []
    for _ in range(loads):
        start = time.perf_counter()
        with loaded(job) as query:
            if job["in_memory"]:
                load_seconds, start = time.perf_counter() - start, time.perf_counter()
            for _ in range(runs_per_load):
                answers.append(query())
                seconds.append(time.perf_counter() - start)
                start = time.perf_counter()
    report = {"load_seconds": load_seconds, "seconds": seconds, "answers": answers}
    json.dump({"version": version(job["peer"]), **report}, sys.stdout)


if __name__ == "__main__":
    main()
