#!/usr/bin/env python3
"""Times Terrane on a tenth of the data and on all of it. Fails if a time grows over 13-fold."""

import argparse
import dataclasses
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from environment import install_peers
from inputs import analytic_options, make_inputs, parse_checked
from process import RaceError, progress, run_main
from repeats import ONCE, Repeats
from results import markdown
from standings import disagreements, seconds
from system import measure
from system_terrane import Terrane
from workloads import Workload

STEP = 10
MOST_GROWTH = 13


@dataclass(frozen=True)
class Sample:
    seconds: float
    size: int
    """The vertices of the tables that grow, and for a join the rows of its output."""


def size_query(table: str) -> str:
    """Shapes differ too much in size to be counted as rows."""
    size = "count(*)" if table == "trip_file" else "sum(ST_NPoints(geom))"
    return f"SELECT {size} FROM {table}"


def sample(arguments: argparse.Namespace, programs: Path, step: int) -> list[Sample]:
    """Gives one for each workload."""
    progress("All of the data" if step == 1 else "A tenth of the data")
    workloads: list[Workload] = arguments.workloads
    with tempfile.TemporaryDirectory(dir=arguments.cache) as folder:
        inputs = make_inputs(arguments, programs, Path(folder), step)
        terrane = Terrane(inputs, Path(folder, "database"), arguments.threads, arguments.terrane)
        record = measure(terrane, workloads, Repeats(arguments.runs, arguments.limit))
        tables = list({table for w in workloads for table in w.tables} - {"countries"})
        counts = terrane.time([], [size_query(table) for table in tables], ONCE)
    sizes = {table: int(str(row[0])) for table, row in zip(tables, counts.answers, strict=True)}

    samples = []
    for workload in workloads:
        runs = record.runs[workload.name]
        if not runs.seconds:
            raise RaceError(f"{workload.name} took more than {arguments.limit:g} s")
        if differences := disagreements([record], workload.name):
            raise RaceError("the answers differ:\n" + "\n".join(differences))
        output = int(str(runs.answers[0][0])) if workload.is_join else 0
        size = output + sum(sizes.get(table, 0) for table in workload.tables)
        samples.append(Sample(runs.warm_seconds, size))
    return samples


def growth(tenth: Sample, whole: Sample) -> float:
    """The ratio of the times, as if the size had grown exactly tenfold."""
    return (whole.seconds / tenth.seconds) * STEP / (whole.size / tenth.size)


def main() -> None:
    arguments = parse_checked(analytic_options(__doc__))
    programs = install_peers(arguments.cache)
    tenths, wholes = (sample(arguments, programs, step) for step in (STEP, 1))

    rows = [["Work", "Tenth s", "All s", "Time ratio", "Size ratio", "Growth", f"<= {MOST_GROWTH}"]]
    results, missed = [], []
    for workload, tenth, whole in zip(arguments.workloads, tenths, wholes, strict=True):
        grown = growth(tenth, whole)
        if grown > MOST_GROWTH:
            missed.append(workload.name)
        times = [seconds(tenth.seconds), seconds(whole.seconds)]
        ratios = [
            f"{r:.1f}" for r in (whole.seconds / tenth.seconds, whole.size / tenth.size, grown)
        ]
        rows.append([workload.name, *times, *ratios, "no" if workload.name in missed else "yes"])
        samples = {"tenth": dataclasses.asdict(tenth), "all": dataclasses.asdict(whole)}
        results.append({"workload": workload.name, **samples, "growth": grown})
    print(markdown(rows))
    if arguments.json:
        report = {"scale": arguments.scale, "threads": arguments.threads, "results": results}
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    if missed:
        raise RaceError(f"the time grows more than {MOST_GROWTH}-fold for {', '.join(missed)}")


if __name__ == "__main__":
    run_main(main)
