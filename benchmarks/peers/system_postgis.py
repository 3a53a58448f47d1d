"""PostGIS, with clustered GiST indexes and subdivided shapes. It cannot read Parquet."""

from dataclasses import replace
from pathlib import Path

from contenders import literal
from inputs import Inputs, convert
from pieces import crossings, overlay
from postgres import Postgres
from repeats import Repeats
from system import Runs, System, time_peer
from workloads import BOUNDS, CENTRE, IN_WINDOW, NEAR, Workload

SETTINGS = {
    # Parallel workers then start at once, and small tables of large shapes get them too.
    "shared_preload_libraries": "postgis-3",
    "min_parallel_table_scan_size": 0,
    # A function may be made before the table that it searches.
    "check_function_bodies": "off",
}

PROBES = {
    "countries": (
        "trips_in(shape geometry) RETURNS bigint",
        "SELECT count(*) FROM trips WHERE ST_Intersects(shape, geom)",
    ),
    "buildings": (
        "trips_near(shape geometry) RETURNS bigint",
        f"SELECT count(*) FROM trips WHERE ST_DWithin(shape, geom, {NEAR})",
    ),
    "points": (
        "river_distance(place geometry) RETURNS float8",
        "SELECT geom <-> place FROM rivers ORDER BY 1 LIMIT 1",
    ),
}
"""For a table, the index search that each of its rows makes.

As a plain join it may get the slower order, and as a LATERAL subquery it gets no parallel workers.
"""

QUERIES = {
    "window": f"SELECT count(*) FROM trips WHERE geom && ST_MakeEnvelope({BOUNDS}) AND {IN_WINDOW}",
    "points-in-countries": "SELECT sum(trips_in(geom)) FROM countries_cut",
    "near-buildings": "SELECT sum(trips_near(geom)) FROM buildings",
    "rivers-in-countries": crossings("rivers", "countries_cut"),
    "overlay": overlay("regions_cut", "countries_cut", same_grid=False),
    "nearest-river": "SELECT count(*), sum(river_distance(geom)) FROM points",
    "distance": f"SELECT sum(ST_Distance(geom, ST_Point({CENTRE}))) FROM trips",
}


def hulls(threads: int) -> str:
    """`ST_Collect` cannot be split among workers, but the branches of a union can."""
    shares = " UNION ALL ".join(
        "SELECT ST_Area(ST_ConvexHull(ST_Collect(geom))) AS area"
        f" FROM trips WHERE customer % {threads} = {share} GROUP BY customer"
        for share in range(threads)
    )
    return f"SELECT count(*), sum(area) FROM ({shares}) hulls"


class PostGIS(System):
    name = "PostGIS"

    def __init__(self, inputs: Inputs, cluster: Postgres, threads: int) -> None:
        super().__init__(inputs, cluster.folder, threads)
        self.cluster = cluster

    def version(self) -> str:
        return self.cluster.sql("SELECT postgis_lib_version()")

    def copy(self, table: str, source: Path, columns: list[str]) -> str:
        """The file is put in PostgreSQL's own binary format first, outside the clock."""
        target = self.scratch / f"{table}.copy"
        if not target.exists():
            job = {"source": str(source), "columns": columns, "target": str(target)}
            convert(self.inputs.python, copies=[job])
        return f"COPY {table} FROM {literal(target)} (FORMAT binary, FREEZE)"

    def load(self) -> list[str]:
        return [
            "BEGIN",
            "CREATE TABLE trips (id bigint, customer bigint, geom geometry)",
            self.copy("trips", self.inputs.trips, ["t_tripkey", "t_custkey", "t_pickuploc"]),
            "CREATE INDEX trips_geom ON trips USING gist (geom) WITH (fillfactor = 100)",
            "COMMIT",
        ]

    def prepare(self, table: str) -> list[str]:
        statements = self.store(table)
        if table in PROBES:
            signature, search = PROBES[table]
            traits = "LANGUAGE sql STABLE PARALLEL SAFE COST 10000"
            statements.append(f"CREATE FUNCTION {signature} {traits} AS $${search}$$")
        return statements

    def store(self, table: str) -> list[str]:
        # Shapes are not compressed, and a scan of them gets all workers.
        options = f"WITH (toast_tuple_target = 8160, parallel_workers = {self.threads})"

        def finish(name: str) -> list[str]:
            index = f"CREATE INDEX {name}_geom ON {name} USING gist (geom)"
            return [index, f"CLUSTER {name} USING {name}_geom", f"VACUUM ANALYZE {name}"]

        if table == "trips":
            return ["CLUSTER trips USING trips_geom", "VACUUM ANALYZE trips", "CHECKPOINT"]
        if table == "points":
            rows = f"SELECT id, geom FROM trips WHERE id <= {self.inputs.points}"
            return [f"CREATE TABLE points {options} AS {rows}", *finish("points")]
        statements = [
            "BEGIN",
            f"CREATE TABLE {table} (id bigint, geom geometry) {options}",
            f"ALTER TABLE {table} ALTER geom SET STORAGE EXTERNAL",
            self.copy(table, self.inputs.shapes[table], ["id", "wkb"]),
            "COMMIT",
            *finish(table),
        ]
        if table in ("countries", "regions"):
            cut = f"SELECT id, ST_Subdivide(geom, 128) AS geom FROM {table}"
            statements += [f"CREATE TABLE {table}_cut {options} AS {cut}", *finish(f"{table}_cut")]
        return statements

    def query(self, workload: Workload) -> str | None:
        return hulls(self.threads) if workload.name == "hulls" else QUERIES.get(workload.name)

    def session(self, workload: Workload) -> list[str]:
        # Otherwise the workers share only the scans of the union's branches.
        return ["SET min_parallel_table_scan_size = '1TB'"] if workload.name == "hulls" else []

    def time(self, before: list[str], statements: list[str], repeats: Repeats) -> Runs:
        self.cluster.memory.take()
        runs = time_peer(self, self.cluster.url, before, statements, repeats)
        runs = replace(runs, peak_bytes=self.cluster.memory.take())
        # The query of a client that passed the time limit is still running.
        self.cluster.sql(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity"
            " WHERE backend_type = 'client backend' AND state = 'active'"
            " AND pid <> pg_backend_pid()"
        )
        return runs

    def disk_bytes(self) -> int:
        return self.cluster.disk_bytes()
