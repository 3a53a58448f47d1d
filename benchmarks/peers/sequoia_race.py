#!/usr/bin/env python3
"""Races Terrane on Sequoia against PostGIS, and on its vector queries DuckDB and SedonaDB too."""

import argparse
import json
import math
import statistics
import sys
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

from environment import HERE, common_options, install_peers
from postgres import postgres
from process import RaceError, progress, run
from results import markdown

PEERS = ["PostGIS", "DuckDB", "SedonaDB"]
SLOW_SECONDS, TARGET_RATIO, TARGET_MARGIN_SECONDS = 0.05, 5, 0.01


@dataclass(frozen=True)
class Timing:
    first: float
    warm: float | None
    """The median of the later runs, if there were any."""
    answer: dict[str, float]

    @property
    def seconds(self) -> float:
        return self.first if self.warm is None else self.warm


@dataclass
class Entry:
    """One system's results."""

    name: str
    version: str
    queries: dict[int, Timing]
    peak_bytes: int | None
    disk_bytes: int | None = None
    wrong: list[str] = field(default_factory=list)


def data_options(options: argparse.Namespace) -> list[str]:
    world = ["--world", str(options.world)] if options.world else []
    return ["--scale", str(options.scale), "--thin", str(options.thin), *world]


def race_terrane(options: argparse.Namespace) -> Entry:
    settings = ["--runs", str(options.runs), "--threads", str(options.threads), "--json"]
    command = [options.sequoia, "run", "--servers", "1", "--terrane", options.terrane]
    output = run(*command, *data_options(options), *settings).stdout
    lines = [json.loads(line) for line in output.splitlines()]
    queries = {}
    for line in lines:
        warm = line["seconds"] if line["query"] > 1 and options.runs > 1 else None
        answer = {"rows": line["rows"], **line["digest"]}
        queries[line["query"]] = Timing(line["first_seconds"], warm, answer)
    version = run(options.terrane, "--version").stdout.split()[-1]
    peak = sum(lines[0]["peak_bytes"] or []) or None
    return Entry("Terrane", version, queries, peak, lines[0]["disk_bytes"])


def race_peer(python: Path, job: dict[str, object], terrane: Entry) -> Entry:
    """Keeps each query's fastest form. Every form must give Terrane's answer."""
    finished = run(python, HERE / "sequoia_peer.py", json.dumps(job))
    report = json.loads(finished.stdout)
    entry = Entry(str(job["peer"]), report["version"], {}, finished.peak_bytes)
    for number, forms in report["queries"].items():
        query, timings = int(number), []
        # Only PostGIS has the rasters, so the others' loads are not the same work.
        if query == 1 and entry.name != "PostGIS":
            continue
        for form in forms:
            first, *later = form["seconds"]
            timings.append(
                Timing(first, statistics.median(later) if later else None, form["answer"])
            )
            for name, found in form["answer"].items():
                ours = terrane.queries[query].answer[name]
                is_sum = name in ("numbers", "cell_sum")
                if not math.isclose(found, ours, rel_tol=1e-9 if is_sum else 0):
                    entry.wrong.append(
                        f"query {query}: {name} is {found} in {entry.name}, {ours} in Terrane"
                    )
        entry.queries[query] = min(timings, key=lambda timing: timing.seconds)
    return entry


def race(options: argparse.Namespace, scratch: Path) -> list[Entry]:
    python = options.python or install_peers(options.cache) / "python"
    progress("Running Terrane")
    entries = [race_terrane(options)]
    run(options.sequoia, "generate", scratch / "data", *data_options(options))
    job = {name: getattr(options, name) for name in ("runs", "patience", "threads", "tile")}
    job |= {"data": str(scratch / "data"), "scratch": str(scratch)}
    for peer in options.peers:
        progress(f"Running {peer}")
        if peer != "PostGIS":
            entries.append(race_peer(python, {**job, "peer": peer}, entries[0]))
            continue
        with postgres(scratch, options.threads) as server:
            entry = race_peer(python, {**job, "peer": peer, "url": server.url}, entries[0])
            entry.peak_bytes, entry.disk_bytes = server.memory.take(), server.disk_bytes()
            entries.append(entry)
    return entries


def table(entries: list[Entry]) -> str:
    def milliseconds(seconds: float | None) -> str:
        return "" if seconds is None else f"{seconds * 1e3:,.{1 if seconds < 0.1 else 0}f}"

    terrane, *peers = entries
    rows = [["Query", "Rows", "Terrane first", "warm"]]
    rows[0] += [title for peer in peers for title in (f"{peer.name} first", "warm", "ratio")]
    for query, ours in terrane.queries.items():
        row = [str(query), f"{ours.answer['rows']:,}", *map(milliseconds, (ours.first, ours.warm))]
        for peer in peers:
            if theirs := peer.queries.get(query):
                ratio = f"{theirs.seconds / ours.seconds:.2f}x"
                row += [milliseconds(theirs.first), milliseconds(theirs.warm), ratio]
            else:
                row += [""] * 3
        rows.append(row)
    return markdown(rows)


def footprints(entries: list[Entry]) -> str:
    rows = [["System", "Peak memory MB", "On disk MB"]]
    for entry in entries:
        sizes = (
            f"{size / 1e6:,.0f}" if size else "" for size in (entry.peak_bytes, entry.disk_bytes)
        )
        rows.append([f"{entry.name} {entry.version}", *sizes])
    return markdown(rows)


def target(terrane: Entry, postgis: Entry) -> str:
    times = {
        query: (terrane.queries[query].seconds, theirs.seconds)
        for query, theirs in postgis.queries.items()
    }
    ratios = {
        query: theirs / ours for query, (ours, theirs) in times.items() if theirs > SLOW_SECONDS
    }
    mean = statistics.geometric_mean(ratios.values())
    gaps = {query: ours - theirs for query, (ours, theirs) in times.items() if query not in ratios}
    late = [
        f"query {q} is {gap * 1e3:.1f} ms behind"
        for q, gap in gaps.items()
        if gap > TARGET_MARGIN_SECONDS
    ]
    return (
        f"Where PostGIS needs over {SLOW_SECONDS * 1e3:.0f} ms, on queries {list(ratios)}, "
        f"Terrane is {mean:.2f} times as fast as a geometric mean. "
        f"Target {TARGET_RATIO}: {'met' if mean >= TARGET_RATIO else 'MISSED'}.\n"
        f"The others, {list(gaps)}, should be within {TARGET_MARGIN_SECONDS * 1e3:.0f} ms of it: "
        f"{'MISSED, as ' + ', '.join(late) if late else 'met'}."
    )


def main() -> None:
    parser = common_options(__doc__)
    add = parser.add_argument
    add("--sequoia", type=Path, help="the runner (default: beside the binary)")
    add("--scale", type=int, default=8, help="default: %(default)s")
    add("--world", type=Path, help="Natural Earth's files (default: a seeded world)")
    add("--thin", type=int, default=1, help="keep one feature and one date in so many")
    add("--runs", type=int, default=6, help="of each query (default: %(default)s)")
    add(
        "--patience",
        type=float,
        default=10,
        help="seconds after which a peer's query is not run again (default: %(default)s)",
    )
    add("--tile", type=int, default=48, help="the side of PostGIS's tiles (default: %(default)s)")
    add("--peers", nargs="+", choices=PEERS, default=PEERS, help="default: all")
    add("--python", type=Path, help="one that has the peers (default: they are installed)")
    options = parser.parse_args()
    options.sequoia = options.sequoia or options.terrane.with_name("sequoia")
    if options.tile < 1:
        parser.error("--tile must be positive")
    options.cache.mkdir(parents=True, exist_ok=True)
    # Terrane's folder is in the system's temporary folder, and all should have the same disk.
    with tempfile.TemporaryDirectory(prefix="sequoia-") as scratch:
        entries = race(options, Path(scratch))

    print(f"Sequoia at scale {options.scale}, in ms. A ratio is a peer's time over Terrane's.\n")
    print(f"{table(entries)}\n\n{footprints(entries)}\n")
    for postgis in (entry for entry in entries if entry.name == "PostGIS"):
        print(target(entries[0], postgis))
    if options.json:
        options.json.write_text(json.dumps([asdict(entry) for entry in entries], indent=1))
    if wrong := [line for entry in entries for line in dict.fromkeys(entry.wrong)]:
        raise RaceError("\n".join(["The answers differ:", *wrong]))
    print("All answers agree.")


if __name__ == "__main__":
    try:
        main()
    except (RaceError, OSError) as error:
        sys.exit(f"error: {error}")
