"""The peers and the data, made once and kept in a cache folder."""

import argparse
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from process import progress, run

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Environment:
    terrane: Path
    python: Path
    """The interpreter that has the peers."""
    trips: Path
    countries: Path
    scratch: Path
    """For databases. It is removed after the race."""
    threads: int


def common_options(description: str | None) -> argparse.ArgumentParser:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "terrane-peers"
    release = HERE.parents[1] / "target" / "release" / "terrane"
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--terrane", type=Path, default=release, help="the binary (default: the release build)")
    add("--cache", type=Path, default=cache, help="for the peers and data (default: %(default)s)")
    add("--threads", type=int, default=os.cpu_count() or 1, help="default: one for each core")
    add("--json", type=Path, metavar="FILE", help="also write every measurement here")
    return parser


def install_peers(cache: Path) -> Path:
    """Gives the `bin` folder of a virtual environment that matches `requirements.txt`."""
    venv, requirements = cache / "venv", HERE / "requirements.txt"
    installed = venv / "requirements.txt"
    if not installed.exists() or installed.read_text() != requirements.read_text():
        progress(f"Installing the peers in {venv}")
        run(sys.executable, "-m", "venv", "--clear", venv)
        run(venv / "bin" / "python", "-m", "pip", "install", "--requirement", requirements)
        installed.write_text(requirements.read_text())
    return venv / "bin"


def generate_trips(cache: Path, programs: Path, scale: float) -> Path:
    """Gives SpatialBench's trips as Parquet: 6 million at scale 1."""
    trips = cache / f"trips-{scale:g}.parquet"
    if not trips.exists():
        progress(f"Generating {trips}")
        # An interrupted run must leave no partial file for the next to trust.
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            run(programs / "spatialbench-cli", "-s", str(scale), "-T", "trip", "-o", folder)
            Path(folder, "trip.parquet").rename(trips)
    return trips
