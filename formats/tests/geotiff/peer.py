"""GDAL's side of the GeoTIFF tests: `peer.py write|systems|check FOLDER` prints a JSON list."""

import itertools
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.crs import CRS
from rasterio.warp import transform

TYPES = {
    "8BUI": "uint8",
    "8BSI": "int8",
    "16BUI": "uint16",
    "16BSI": "int16",
    "32BUI": "uint32",
    "32BSI": "int32",
    "64BUI": "uint64",
    "64BSI": "int64",
    "32BF": "float32",
    "64BF": "float64",
}
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 16}
ROTATED = rasterio.Affine(2, 0.5, 100, 0.25, -2, 200)


def forms(random: np.random.Generator) -> Iterator[dict[str, Any]]:
    codecs = [("none", 1), ("packbits", 1)]
    codecs += itertools.product(["lzw", "deflate", "zstd"], [1, 2, 3])
    for dtype, (compress, predictor) in itertools.product(TYPES.values(), codecs):
        if predictor < 3 or "float" in dtype:
            yield {
                "dtype": dtype,
                "compress": compress,
                "predictor": predictor,
                "count": int(random.integers(1, 7)),
                "endianness": random.choice(["little", "big"]),
                "bigtiff": random.choice(["yes", "no"]),
                "interleave": random.choice(["band", "pixel"]),
            } | (TILED if random.random() < 0.5 else {"blockysize": 8})
    narrow = [(1, "uint8"), (2, "uint8"), (4, "uint8"), (12, "uint16"), (20, "uint32")]
    for nbits, dtype in [*narrow, (16, "float32")]:
        yield {"dtype": dtype, "nbits": nbits, "count": 3, "endianness": "big"}
        yield {"dtype": dtype, "nbits": nbits, "compress": "lzw"} | TILED
    yield {"dtype": "float32", "nbits": 16, "compress": "deflate", "predictor": 3}
    for count, photometric in [(1, "minisblack"), (3, "rgb"), (3, "ycbcr"), (4, "rgb")]:
        jpeg = {"compress": "jpeg", "count": count, "photometric": photometric}
        yield jpeg | TILED
        yield jpeg | {"blockysize": 16, "jpegtablesmode": 0}
    yield {"width": 900, "height": 700, "blockysize": 700}
    yield {"width": 900, "height": 700, "blockysize": 3, "compress": "lzw"}
    yield {"sparse_ok": True, "nodata": 7, "blockysize": 8}
    yield {"sparse_ok": True} | TILED
    yield {"transform": ROTATED, "has_extras": True, "count": 2}
    yield {"transform": ROTATED, "profile": "baseline", "tfw": True, "srid": 32633}
    for srid in [2056, 2263, 3035, 3413, 3395, 4269, 5070, 28992, 32733]:
        wkt = re.sub(r",AUTHORITY\[[^]]*\]", "", CRS.from_epsg(srid).to_wkt())
        yield {"srid": srid, "crs": wkt.replace('CS["', 'CS["My ', 1)}


def write(folder: Path) -> Iterator[Any]:
    """Files of many forms, each with the cells that GDAL reads from it."""
    random = np.random.default_rng(1)
    usual = {"width": 45, "height": 37, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    for index, form in enumerate(forms(random)):
        path = folder / f"{index}.tif"
        options: dict[str, Any] = usual | {"transform": rasterio.Affine(1, 0, 5, 0, -1, 9)} | form
        srid, has_extras = options.pop("srid", 4326), options.pop("has_extras", False)
        shape = (options["count"], options["height"], options["width"])
        cells = random.random(shape) * 2 ** min(options.get("nbits", 7), 15)
        if is_lossy := form.get("compress") == "jpeg":
            cells = np.indices(shape).sum(axis=0) + 40 * np.indices(shape)[0]
        if "sparse_ok" in form:
            cells[:, :20] = form.get("nodata", 0)
        with rasterio.open(path, "w", driver="GTiff", **options) as file:
            file.write(cells.astype(options["dtype"]))
            if has_extras:
                file.scales, file.offsets = (0.5, 2), (-3, 1e-3)
                file.update_tags(AREA_OR_POINT="Point")
                file.write_mask(cells[0] > 9)
                file.build_overviews([2])
        if "tfw" in form:
            path.with_suffix(".prj").write_text(CRS.from_epsg(srid).to_wkt(version="WKT1_ESRI"))
        with rasterio.open(path) as file:
            path.with_suffix(".raw").write_bytes(file.read().tobytes())
            yield {
                "path": str(path),
                "form": str(form),
                "is_lossy": is_lossy,
                "transform": file.transform.to_gdal(),
                "srid": srid,
                "nodata": file.nodata,
                "packings": list(zip(file.scales, file.offsets, strict=True)),
            }


def systems(_: Path) -> Iterator[Any]:
    """Systems without a code, as WKT and PROJJSON."""
    for text in [
        "+proj=igh +datum=WGS84",
        "+proj=aea +lat_1=9 +lat_2=21 +x_0=70 +ellps=intl +units=ft",
        "+proj=tmerc +lon_0=7 +ellps=bessel +towgs84=10,20,30,1,2,3,4",
        "+proj=longlat +R=6371000",
    ]:
        crs = CRS.from_proj4(text)
        yield from (crs.to_wkt(), crs.to_wkt(version="WKT2_2019"))
        yield json.dumps(crs.to_dict(projjson=True))


def same_system(got: CRS, text: str) -> bool:
    if not got or not text:
        return not got and not text
    wanted = CRS.from_user_input(text)
    if got.to_wkt().startswith("COMPD_CS"):
        return bool(got.to_wkt().endswith(f'AUTHORITY["EPSG","{wanted.to_epsg()}"]]'))
    if text.startswith("EPSG:"):
        return bool(got == wanted)
    # Names may differ, but not where a point ends up, whether in the WKT's terms or the string's.
    bare = CRS.from_wkt(re.sub(r",EXTENSION\[[^]]*\]", "", got.to_wkt()))
    points = [transform("EPSG:4326", crs, [8], [20]) for crs in (wanted, got, bare)]
    return all(np.allclose(point, points[0], rtol=1e-9) for point in points)


def check(folder: Path) -> Iterator[Any]:
    """For each file that we wrote, what GDAL reads differently."""
    for case in json.loads((folder / "cases.json").read_text()):
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), rasterio.open(case["path"]) as file:
            cells = file.read()
            is_rgb = (case["type"], file.count) == ("8BUI", 3)
            agreements = {
                "cells": cells.tobytes() == Path(case["path"]).with_suffix(".raw").read_bytes(),
                "shape": list(cells.shape) == case["shape"],
                "type": cells.dtype == TYPES[case["type"]],
                "colours": (file.colorinterp[0].name == "red") == is_rgb,
                "transform": list(file.transform.to_gdal()) == case["transform"],
                "nodata": str(file.nodata) == str(case["nodata"] and float(case["nodata"])),
                "system": same_system(file.crs, case["system"]),
            }
            yield [f"{key}: {case} {file.profile}" for key, ok in agreements.items() if not ok]


if __name__ == "__main__":
    task = {"write": write, "systems": systems, "check": check}[sys.argv[1]]
    print(json.dumps(list(task(Path(sys.argv[2])))))
