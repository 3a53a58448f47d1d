#!/usr/bin/env python3
"""Loads, clips, reduces and exports a raster larger than memory, and checks it with rasterio."""

import argparse
import json
import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from contenders import Shell, literal, statement_times
from environment import HERE, common_options, install_peers
from process import RaceError, progress, run
from results import markdown, megabytes

FACTOR = 8
SRID, WEST, NORTH, CELL = 3857, -100_000, 6_000_000, 16


@dataclass(frozen=True)
class Peer:
    """rasterio, on the generated file."""

    python: Path
    path: Path

    def __call__(self, task: str, **settings: object) -> Any:  # noqa: ANN401
        job = json.dumps({"task": task, "path": str(self.path), **settings})
        return json.loads(run(self.python, HERE / "large_raster_peer.py", job).stdout)


def parse_arguments() -> argparse.Namespace:
    parser = common_options(__doc__)
    parser.add_argument("--gigabytes", type=float, default=4, help="of cells (default: 4)")
    arguments = parser.parse_args()
    if not arguments.terrane.is_file():
        parser.error(f"there is no file {arguments.terrane}")
    if not 0.001 <= arguments.gigabytes < math.inf or arguments.threads < 1:
        parser.error("--gigabytes must be at least 0.001, and --threads above 0")
    return arguments


def star(side: int) -> str:
    """A polygon with seven points, over about two fifths of the raster."""
    middle, corners = side * CELL / 2, []
    for number in range(14):
        radius, angle = middle * (0.95 if number % 2 else 0.55), 0.1 + math.tau * number / 14
        x, y = WEST + middle + radius * math.cos(angle), NORTH - middle + radius * math.sin(angle)
        corners.append(f"{x:.3f} {y:.3f}")
    return f"POLYGON(({', '.join([*corners, corners[0]])}))"


def measure(shell: Shell, peer: Peer, side: int) -> tuple[list[dict[str, Any]], list[str]]:
    """Gives the time and memory of each step, and whatever was wrong."""
    exported, reduced = peer.path.with_name("out.tif"), peer.path.with_name("reduced.tif")
    clipped = f"ST_Clip(data, ST_GeomFromText('{star(side)}', {SRID}))"
    statements = {
        "load": f"CREATE TABLE t AS SELECT data FROM read_raster({literal(peer.path)})",
        "clip": f"SELECT ST_SummaryStats({clipped}) AS stats FROM t",
        "reduce": f"CREATE TABLE reduced AS SELECT lower_res(data, {FACTOR}) AS data FROM t",
        "export": f"COPY (SELECT data FROM t) TO {literal(exported)}",
    }
    steps, outputs = [], {}
    for name, sql in statements.items():
        progress(f"Terrane: {name}")
        finished = shell.execute([sql])
        (seconds,), outputs[name] = statement_times(finished, 1), finished.stdout
        steps.append({"step": name, "seconds": seconds, "peak_bytes": finished.peak_bytes})

    progress("Checking with rasterio")
    shell.execute([f"COPY (SELECT data FROM reduced) TO {literal(reduced)}"])
    found = json.loads(outputs["clip"]).get("stats") or {}
    faults = [
        f"the clip's {name} is {found.get(name)}, not {wanted}"
        for name, wanted in peer("clip_statistics", polygon=star(side)).items()
        if found.get(name) is None
        or not math.isclose(found[name], wanted, rel_tol=1e-9 if isinstance(wanted, float) else 0)
    ]
    faults.append(peer("difference", other=str(reduced), factor=FACTOR))
    faults.append(peer("difference", other=str(exported), factor=1))
    return steps, [fault for fault in faults if fault]


def main() -> None:
    arguments = parse_arguments()
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    python = install_peers(cache) / "python"
    side = FACTOR * math.ceil(math.sqrt(arguments.gigabytes * 1e9 / 2) / FACTOR)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        progress(f"Generating {side} by {side} cells")
        peer = Peer(python, Path(scratch, "relief.tif"))
        peer("generate", side=side, transform=[WEST, CELL, 0, NORTH, 0, -CELL], srid=SRID)
        shell = Shell(arguments.terrane.resolve(), Path(scratch, "database"), arguments.threads)
        steps, faults = measure(shell, peer, side)

    rows = [[s["step"], f"{s['seconds']:.2f}", megabytes(s["peak_bytes"])] for s in steps]
    print(markdown([[f"{side} x {side} int16", "Seconds", "Peak MB"], *rows]))
    if arguments.json:
        report = {"side": side, "threads": arguments.threads, "answers_agree": not faults}
        arguments.json.write_text(json.dumps({**report, "steps": steps}, indent=2) + "\n")
    if faults:
        raise RaceError("the answers differ:\n" + "\n".join(faults))


if __name__ == "__main__":
    try:
        main()
    except (RaceError, OSError) as error:
        sys.exit(f"error: {error}")
