"""The files that the analytic work reads, and the options that choose the work."""

import argparse
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from environment import HERE, common_options, generate, generate_trips
from process import run
from workloads import WORKLOADS

WORLD_FILES = {
    "countries": ["ne_10m_admin_0_countries.zip"],
    "regions": ["ne_10m_geography_regions_polys.zip"],
    "rivers": [
        "ne_10m_rivers_lake_centerlines.zip",
        "ne_10m_rivers_europe.zip",
        "ne_10m_rivers_north_america.zip",
    ],
}


@dataclass(frozen=True)
class Inputs:
    python: Path
    """The interpreter that has the peers."""
    trips: Path
    points: int
    """So many of the first trips are the table `points`."""
    shapes: dict[str, Path]
    """For each table of shapes, a Parquet file with the columns `id` and `wkb`."""


def convert(python: Path, **job: Sequence[Mapping[str, object]]) -> None:
    run(python, HERE / "input_files.py", json.dumps(job))


def make_inputs(
    arguments: argparse.Namespace, programs: Path, folder: Path, step: int = 1
) -> Inputs:
    """A `step` of 10 gives a tenth of every table but the countries, which cover the world."""
    cache, scale, python = arguments.cache, arguments.scale / step, programs / "python"
    sources = {table: [arguments.world / n for n in names] for table, names in WORLD_FILES.items()}
    sources["buildings"] = [generate(cache, programs, "building", 1)]
    shapes = {table: folder / f"{table}.parquet" for table in sources}
    jobs = [
        {
            "sources": list(map(str, files)),
            "step": 1 if table == "countries" else step,
            "target": str(shapes[table]),
        }
        for table, files in sources.items()
    ]
    convert(python, shapes=jobs)
    points = max(1, round(200_000 * scale))
    return Inputs(python, generate_trips(cache, programs, scale), points, shapes)


def analytic_options(description: str | None) -> argparse.ArgumentParser:
    world = HERE.parents[2] / "shared" / "data" / "world"
    names = [workload.name for workload in WORKLOADS]
    parser = common_options(description)
    add = parser.add_argument
    add("--world", type=Path, default=world, metavar="DIR", help="Natural Earth's zip files")
    add("--scale", type=float, default=1, help="1, the default, is 6 million points")
    add("--runs", type=int, default=5, help="of each query, the first included (default: 5)")
    add("--limit", type=float, default=60, help="seconds for one run of a query (default: 60)")
    add("--workload", action="append", choices=names, help="run only this; may be repeated")
    return parser


def parse_checked(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Also gives the chosen `workloads`, and makes the cache folder."""
    arguments = parser.parse_args()
    world = [arguments.world / name for names in WORLD_FILES.values() for name in names]
    for file in (arguments.terrane, *world):
        if not file.is_file():
            parser.error(f"there is no file {file}")
    if arguments.runs < 2 or arguments.threads < 1:
        parser.error("--runs must be at least 2, and --threads above 0")
    if not (0 < arguments.scale < math.inf and 0 < arguments.limit < 1e6):
        parser.error("--scale must be above 0, and --limit between 0 and a million")
    chosen = arguments.workload
    arguments.workloads = [w for w in WORKLOADS if not chosen or w.name in chosen]
    arguments.cache, arguments.terrane = arguments.cache.resolve(), arguments.terrane.resolve()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    return arguments
