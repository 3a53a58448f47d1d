"""A private PostgreSQL cluster with PostGIS, for the length of a `with` block. Linux only."""

import ctypes
import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from memory import PeakMemory, machine_bytes
from process import RaceError, progress, run

PACKAGE = "postgresql-15-postgis-3"
PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Postgres:
    """A running cluster, whose one database has `postgis` and `postgis_raster`."""

    url: str
    """The connection string. It names a file with the password, so it is safe as an argument."""
    programs: Path
    folder: Path
    """The server can read files here. It is deleted with the cluster."""
    memory: PeakMemory
    """Of the server's processes. `memory.take()` gives the peak since it was last called."""

    def sql(self, statement: str) -> str:
        """Runs a statement that is not timed, and gives its rows as text."""
        return run(self.programs / "psql", "-XAtq", "-c", statement, self.url).stdout.strip()

    def disk_bytes(self) -> int:
        """The size of the users' tables and indexes, without the log or PostGIS's own table."""
        tables = "pg_stat_user_tables WHERE relname <> 'spatial_ref_sys'"
        return int(
            self.sql(f"SELECT coalesce(sum(pg_total_relation_size(relid)), 0) FROM {tables}")
        )


def find_programs() -> Path | None:
    """The `bin` folder of the newest PostgreSQL that has PostGIS, in Debian's layout."""
    # The extension's scripts are a package of their own, so only its library is proof.
    libraries = Path("/usr/lib/postgresql").glob("*/lib/postgis_raster-3.so")
    versions = sorted((library.parents[1].name for library in libraries), key=float, reverse=True)
    folders = (Path("/usr/lib/postgresql", version, "bin") for version in versions)
    return next((folder for folder in folders if (folder / "postgres").exists()), None)


def install_postgis() -> Path:
    """Gives the folder of PostgreSQL's programs, after installing them if they are missing."""
    if programs := find_programs():
        return programs
    advice = f"PostGIS is missing. On Debian 12, run `sudo apt-get install {PACKAGE}`"
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        raise RaceError(f"{advice}. Installing it from here needs root and apt-get")
    progress(f"Installing {PACKAGE}")
    try:
        run("apt-get", "update")
        run("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "--yes", PACKAGE)
    except RaceError as error:
        raise RaceError(f"{advice}. That failed here: {error}") from error
    if programs := find_programs():
        return programs
    raise RaceError(f"{PACKAGE} was installed, but is not under /usr/lib/postgresql")


def settings(threads: int) -> dict[str, object]:
    """Generous, and durable: `fsync` and `synchronous_commit` stay on."""
    megabytes = machine_bytes() >> 20
    return {
        "listen_addresses": "127.0.0.1",
        "unix_socket_directories": "",
        "shared_buffers": f"{megabytes // 4}MB",
        "effective_cache_size": f"{megabytes * 3 // 4}MB",
        "work_mem": f"{megabytes // 16}MB",
        "maintenance_work_mem": f"{megabytes // 8}MB",
        "random_page_cost": 1.1,
        # A table that is created and filled in one transaction is then synced instead of logged.
        "wal_level": "minimal",
        "max_wal_senders": 0,
        "max_wal_size": "16GB",
        "checkpoint_timeout": "1h",
        "max_worker_processes": threads + 8,
        "max_parallel_workers": threads,
        "max_parallel_workers_per_gather": threads,
        "max_parallel_maintenance_workers": threads,
        # PostGIS declares its functions costly, which sets off compiling that cannot speed them up.
        "jit": "off",
        # It would run beside the timed queries. A load ends with VACUUM ANALYZE instead.
        "autovacuum": "off",
    }


def unprivileged() -> dict[str, Any]:
    """The arguments that make `subprocess` give up root, which PostgreSQL refuses to run as."""
    if os.geteuid() != 0:
        return {"cwd": "/"}
    nobody = pwd.getpwnam("nobody")
    return {"cwd": "/", "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def private_folder(scratch: Path) -> Iterator[Path]:
    """A folder of the server's user: in `scratch`, or in /var/tmp if that is closed to them."""
    user = unprivileged()
    reachable = subprocess.run(["test", "-x", scratch], check=False, **user).returncode == 0
    parent = scratch if reachable else Path("/var/tmp")
    with tempfile.TemporaryDirectory(prefix="postgres-", dir=parent) as folder:
        os.chown(folder, user.get("user", -1), user.get("group", -1))
        yield Path(folder)


def initialize(programs: Path, folder: Path, password: str) -> None:
    secret = folder / "password"
    secret.write_text(password)
    secret.chmod(0o644)
    options = ["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
    command = [str(programs / "initdb"), *options, f"--pwfile={secret}", str(folder / "data")]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **unprivileged())
    if done.returncode != 0:
        raise RaceError(f"initdb failed:\n{done.stderr.strip()}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def server(programs: Path, folder: Path, options: dict[str, object]) -> Iterator[int]:
    """Gives the server's process id once it takes connections."""
    log, prctl = folder / "log", ctypes.CDLL(None).prctl
    command = [str(programs / "postgres"), "-D", str(folder / "data")]
    command += [f"--{name}={value}" for name, value in options.items()]
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            # The kernel stops the server even if this process is killed.
            preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGQUIT),
            **unprivileged(),
        )
    try:
        deadline = time.monotonic() + 120
        while "ready to accept connections" not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RaceError(f"PostgreSQL did not start:\n{log.read_text().strip()}")
            time.sleep(0.05)
        yield process.pid
    finally:
        # An immediate shutdown, which does not wait for queries. The data is not kept.
        process.send_signal(signal.SIGQUIT)
        process.wait()


@contextmanager
def postgres(scratch: Path, threads: int, **overrides: object) -> Iterator[Postgres]:
    """Makes and starts a cluster, and afterwards stops and deletes it. `overrides` are settings."""
    programs, password = install_postgis(), secrets.token_hex(16)
    with private_folder(scratch.resolve()) as folder:
        initialize(programs, folder, password)
        port = free_port()
        options = {**settings(threads), **overrides, "port": port}
        with server(programs, folder, options) as pid, PeakMemory(pid) as memory:
            passfile = folder / "passfile"
            passfile.touch(0o600)
            passfile.write_text(f"*:*:*:*:{password}\n")
            url = f"postgresql://postgres@127.0.0.1:{port}/postgres?passfile={quote(str(passfile))}"
            cluster = Postgres(url, programs, folder, memory)
            cluster.sql("CREATE EXTENSION postgis; CREATE EXTENSION postgis_raster")
            yield cluster
