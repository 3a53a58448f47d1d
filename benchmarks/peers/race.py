#!/usr/bin/env python3
"""Races Terrane against its peers on the same data, and fails if their answers differ."""

import argparse
import dataclasses
import json
import sys
import tempfile
from pathlib import Path

from contenders import CONTENDERS
from environment import Environment, common_options, generate_trips, install_peers
from process import RaceError, progress
from results import Result, disagreements, table
from workloads import WORKLOADS, Workload


def parse_arguments() -> argparse.Namespace:
    names = [workload.name for workload in WORKLOADS]
    parser = common_options(__doc__)
    add = parser.add_argument
    add("--countries", type=Path, required=True, help="ne_10m_admin_0_countries.zip")
    add("--scale", type=float, default=1, help="1, the default, is 6 million points")
    add("--runs", type=int, default=3, help="of each query, the first included (default: 3)")
    add("--workload", action="append", choices=names, help="run only this; may be repeated")
    arguments = parser.parse_args()
    for file in (arguments.countries, arguments.terrane):
        if not file.is_file():
            parser.error(f"there is no file {file}")
    if arguments.runs < 2 or arguments.threads < 1 or not arguments.scale > 0:
        parser.error("--runs must be at least 2, and --threads and --scale above 0")
    return arguments


def race(environment: Environment, workloads: list[Workload], runs: int) -> list[list[Result]]:
    """Gives the results of each workload."""
    results: list[list[Result]] = [[] for _ in workloads]
    for contender in CONTENDERS:
        progress(f"{contender.system}, {contender.form}")
        measure = contender.prepare(environment)
        for workload, so_far in zip(workloads, results, strict=True):
            measurement = measure(workload.sql_for(contender.system), runs)
            times = ", ".join(f"{seconds:.3f}" for seconds in measurement.seconds)
            progress(f"  {workload.name}: {times} s")
            so_far.append(Result(workload.name, contender.system, contender.form, measurement))
    return results


def main() -> None:
    arguments = parse_arguments()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    programs = install_peers(cache)
    workloads = [w for w in WORKLOADS if not arguments.workload or w.name in arguments.workload]
    # Not in the system's temporary folder, which may be in memory.
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        environment = Environment(
            terrane=arguments.terrane.resolve(),
            python=programs / "python",
            trips=generate_trips(cache, programs, arguments.scale),
            countries=arguments.countries.resolve(),
            scratch=Path(scratch),
            threads=arguments.threads,
        )
        results = race(environment, workloads, arguments.runs)

    print("\n\n".join(map(table, results)))
    differences = [line for group in results for line in disagreements(group)]
    if arguments.json:
        report = {
            "scale": arguments.scale,
            "threads": arguments.threads,
            "answers_agree": not differences,
            "results": [dataclasses.asdict(result) for group in results for result in group],
        }
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    if differences:
        raise RaceError("the answers differ:\n" + "\n".join(differences))


if __name__ == "__main__":
    try:
        main()
    except (RaceError, OSError) as error:
        sys.exit(f"error: {error}")
