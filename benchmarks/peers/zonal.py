#!/usr/bin/env python3
"""Sums ETOPO5 under every country in Terrane, rasterio and exactextract, and compares them."""

import argparse
import dataclasses
import json
import math
import sys
import tempfile
from pathlib import Path

from contenders import TERRANE, Load, Measurement, Row, Shell, literal, run_peer
from environment import HERE, common_options, install_peers
from process import RaceError, progress
from results import Result, table

PEERS = {"center": "rasterio", "weighted": "exactextract"}
"""Whose meaning each rule has."""

QUERY = """
    SELECT adm0_a3, stats['count'] AS cells, stats['sum'] AS total FROM (
        SELECT c.adm0_a3, ST_ZonalStats(r.data, c.geom, 1, '{rule}') AS stats
        FROM relief r JOIN countries c ON ST_Intersects(r.data, c.geom)
    )"""


def parse_arguments() -> argparse.Namespace:
    data = HERE.parents[2] / "shared" / "data"
    relief, countries = data / "rasters/etopo5.tif", data / "world/ne_10m_admin_0_countries.zip"
    parser = common_options(__doc__)
    add = parser.add_argument
    add("--relief", type=Path, default=relief, help="ETOPO5 as a GeoTIFF (default: %(default)s)")
    add("--countries", type=Path, default=countries, help="Natural Earth's (default: %(default)s)")
    add("--runs", type=int, default=5, help="of each query, the first included (default: 5)")
    arguments = parser.parse_args()
    for file in (arguments.relief, arguments.countries, arguments.terrane):
        if not file.is_file():
            parser.error(f"there is no file {file}")
    if arguments.runs < 2 or arguments.threads < 1:
        parser.error("--runs must be at least 2, and --threads above 0")
    return arguments


def peer_results(python: Path, arguments: argparse.Namespace, rule: str) -> list[Result]:
    job = {name: str(vars(arguments)[name]) for name in ("relief", "countries")}
    settings = {"peer": PEERS[rule], "runs": arguments.runs, "threads": arguments.threads}
    results = []
    for form, in_memory in (("in memory", True), ("from files", False)):
        progress(f"{PEERS[rule]}, {form}")
        measured = run_peer(python, "zonal_peers.py", {**job, **settings, "in_memory": in_memory})
        results.append(Result(rule, PEERS[rule], form, measured))
    return results


def terrane_results(scratch: Path, arguments: argparse.Namespace, rule: str) -> list[Result]:
    relief = f"SELECT data FROM read_raster({literal(arguments.relief.resolve())})"
    countries = f"SELECT adm0_a3, geom FROM {literal(arguments.countries.resolve())}"
    shell = Shell(arguments.terrane.resolve(), scratch / rule, arguments.threads)
    sql = QUERY.format(rule=rule)

    progress(f"{TERRANE}, stored")
    load = shell.load(
        [f"CREATE TABLE relief AS {relief}", f"CREATE TABLE countries AS {countries}"]
    )
    stored = shell.measure(sql, arguments.runs, load)

    # A process for each run, so that no tile is cached: the peers too decode the file each time.
    progress(f"{TERRANE}, from files")
    sql = f"WITH relief AS ({relief}), countries AS ({countries}) {sql}"
    shell = dataclasses.replace(shell, database=scratch / "empty")
    runs = [shell.measure(sql, 1, Load(0)) for _ in range(arguments.runs)]
    seconds, answers = [run.seconds[0] for run in runs], [run.answers[0] for run in runs]
    direct = Measurement(stored.version, Load(0), seconds, answers, max(r.peak_bytes for r in runs))
    return [Result(rule, TERRANE, "stored", stored), Result(rule, TERRANE, "from files", direct)]


def by_country(answer: list[Row]) -> list[tuple[str, float, float]]:
    """A sum of no cells is NULL in SQL, and 0 for the peers."""
    return sorted((str(code), float(str(n or 0)), float(str(sum or 0))) for code, n, sum in answer)


def disagreements(results: list[Result]) -> list[str]:
    """The countries whose count or sum, in any run, is not that of the first result."""
    first, lines = results[0], []
    expected = by_country(first.measurement.answers[0])
    # exactextract keeps each weight in single precision, and heights of either sign may cancel.
    tolerance = 1e-7 if first.workload == "weighted" else 0
    for result in results:
        for number, answer in enumerate(map(by_country, result.measurement.answers), 1):
            who = f"{result.workload}: {result.system} ({result.form}), run {number}"
            if not answer or [row[0] for row in answer] != [row[0] for row in expected]:
                lines.append(f"{who}: its {len(answer)} countries are not those of {first.system}")
                continue
            lines += [
                f"{who}: {found}, but {first.system} gave {wanted}"
                for found, wanted in zip(answer, expected, strict=True)
                if not math.isclose(found[1], wanted[1], rel_tol=tolerance)
                or not math.isclose(
                    found[2], wanted[2], rel_tol=0, abs_tol=tolerance * wanted[1] * 1e4
                )
            ]
    return lines


def main() -> None:
    arguments = parse_arguments()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    python = install_peers(cache) / "python"
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        results = [
            peer_results(python, arguments, rule) + terrane_results(Path(scratch), arguments, rule)
            for rule in PEERS
        ]

    print("\n\n".join(map(table, results)))
    differences = [line for group in results for line in disagreements(group)]
    if arguments.json:
        report = {
            "threads": arguments.threads,
            "answers_agree": not differences,
            "results": [dataclasses.asdict(result) for group in results for result in group],
        }
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    if differences:
        raise RaceError(f"{len(differences)} answers differ:\n" + "\n".join(differences[:20]))


if __name__ == "__main__":
    try:
        main()
    except (RaceError, OSError) as error:
        sys.exit(f"error: {error}")
