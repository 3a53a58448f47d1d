#!/usr/bin/env python3
"""Races Terrane against its peers on analytic work, and fails if their answers differ."""

import argparse
import dataclasses
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from environment import install_peers
from inputs import Inputs, analytic_options, make_inputs, parse_checked
from postgres import install_postgis, postgres
from process import RaceError, run_main
from repeats import Repeats
from standings import against_best_peer, details, disagreements, storage
from system import System, measure
from system_duckdb import DuckDB
from system_postgis import SETTINGS, PostGIS
from system_sedonadb import SedonaDB
from system_terrane import Terrane

SYSTEMS = [Terrane.name, PostGIS.name, DuckDB.name, SedonaDB.name]


def parse_arguments() -> argparse.Namespace:
    parser = analytic_options(__doc__)
    add = parser.add_argument
    add("--system", action="append", choices=SYSTEMS, help="run only this; may be repeated")
    add("--keep", type=Path, metavar="DIR", help="a new folder in which Terrane's database stays")
    arguments = parse_checked(parser)
    arguments.systems = [name for name in SYSTEMS if name in (arguments.system or SYSTEMS)]
    if keep := arguments.keep:
        if keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
            parser.error(f"--keep needs a new or empty folder, and {keep} is not one")
        if Terrane.name not in arguments.systems:
            parser.error("--keep needs Terrane among the systems")
    return arguments


@contextmanager
def start(name: str, inputs: Inputs, arguments: argparse.Namespace) -> Iterator[System]:
    """One system exists at a time, so that none takes memory or disk from the next."""
    threads = arguments.threads
    if name == PostGIS.name:
        with postgres(arguments.cache, threads, **SETTINGS) as cluster:
            yield PostGIS(inputs, cluster, threads)
        return
    # Not in the system's temporary folder, which may be in memory.
    with tempfile.TemporaryDirectory(dir=arguments.cache) as scratch:
        if name == Terrane.name:
            database = Path(arguments.keep or scratch).resolve()
            yield Terrane(inputs, database, threads, arguments.terrane)
        else:
            yield (DuckDB if name == DuckDB.name else SedonaDB)(inputs, Path(scratch), threads)


def main() -> None:
    arguments = parse_arguments()
    programs = install_peers(arguments.cache)
    if PostGIS.name in arguments.systems:
        install_postgis()
    records, limit = [], arguments.limit
    with tempfile.TemporaryDirectory(dir=arguments.cache) as folder:
        inputs = make_inputs(arguments, programs, Path(folder))
        for name in arguments.systems:
            with start(name, inputs, arguments) as system:
                records.append(measure(system, arguments.workloads, Repeats(arguments.runs, limit)))

    names = [workload.name for workload in arguments.workloads]
    tables = [details(records, names, limit), storage(records)]
    print("\n\n".join([*tables, against_best_peer(records, names, limit)]).rstrip())
    differences = [line for name in names for line in disagreements(records, name)]
    if arguments.json:
        report = {
            "scale": arguments.scale,
            "threads": arguments.threads,
            "limit": limit,
            "answers_agree": not differences,
            "systems": [dataclasses.asdict(record) for record in records],
        }
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    if differences:
        raise RaceError("the answers differ:\n" + "\n".join(differences))


if __name__ == "__main__":
    run_main(main)
