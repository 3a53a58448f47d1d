"""The peers and the data, made once and kept in a cache folder."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from process import progress, run

HERE = Path(__file__).resolve().parent


def path_options(description: str | None) -> argparse.ArgumentParser:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "terrane-peers"
    release = HERE.parents[1] / "target" / "release" / "terrane"
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--terrane", type=Path, default=release, help="the binary (default: the release build)")
    add("--cache", type=Path, default=cache, help="for the peers and data (default: %(default)s)")
    return parser


def common_options(description: str | None) -> argparse.ArgumentParser:
    parser = path_options(description)
    add = parser.add_argument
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


def pinned_version(package: str) -> str:
    pins = dict(line.split("==") for line in (HERE / "requirements.txt").read_text().split())
    return pins[package]


def generate(cache: Path, programs: Path, table: str, scale: float) -> Path:
    """Gives one of SpatialBench's tables as Parquet."""
    file = cache / f"{table}s-{scale:g}.parquet"
    if not file.exists():
        progress(f"Generating {file}")
        # An interrupted run must leave no partial file for the next to trust.
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            run(programs / "spatialbench-cli", "-s", str(scale), "-T", table, "-o", folder)
            Path(folder, f"{table}.parquet").rename(file)
    return file


def generate_trips(cache: Path, programs: Path, scale: float) -> Path:
    """There are 6 million at scale 1."""
    return generate(cache, programs, "trip", scale)
