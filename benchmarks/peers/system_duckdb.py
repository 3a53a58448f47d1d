"""DuckDB with its spatial extension: a database file, Hilbert order, an R-tree and cut shapes."""

from contenders import literal
from environment import pinned_version
from pieces import crossings, overlay, pieces
from repeats import ONCE, Repeats
from system import Runs, System, time_peer
from workloads import BOUNDS, CENTRE, NEAR, Workload

HILBERT = "ST_Hilbert(geom, {min_x: -180, min_y: -90, max_x: 180, max_y: 90}::BOX_2D)"
CELL_SIZES = {"countries": (2, 5), "regions": (5,), "rivers": (2,)}
PLAIN_STORAGE = [
    "SET force_compression = 'uncompressed'",
    "SET geometry_minimum_shredding_size = -1",
]
"""Larger on disk, but quicker to load, to scan and to fetch from."""
RADII = (0.5, 2, 4, 8, 16, 32, 64, 512)


def nearest() -> str:
    """There is no nearest join, so the points not yet matched search ever wider circles."""
    steps = ["left0 AS (FROM small.points)"]
    for n, radius in enumerate(RADII):
        steps += [
            f"found{n} AS MATERIALIZED (SELECT p.id, min(ST_Distance(p.geom, r.geom)) AS distance"
            f" FROM left{n} p JOIN small.rivers_2 r ON ST_DWithin(p.geom, r.geom, {radius})"
            " GROUP BY p.id)",
            f"left{n + 1} AS MATERIALIZED (FROM left{n} ANTI JOIN found{n} USING (id))",
        ]
    found = " UNION ALL ".join(f"FROM found{n}" for n in range(len(RADII)))
    return f"WITH {', '.join(steps)} SELECT count(*), sum(distance) FROM ({found})"


QUERIES = {
    "window": f"SELECT count(*) FROM ordered WHERE ST_Intersects(geom, ST_MakeEnvelope({BOUNDS}))",
    "points-in-countries": """
        SELECT count(*) FROM ordered t JOIN small.countries_2 c ON ST_Intersects(c.geom, t.geom)""",
    "near-buildings": f"""
        SELECT count(*) FROM ordered t JOIN small.buildings b
        ON ST_DWithin(t.geom, b.geom, {NEAR})""",
    "rivers-in-countries": crossings("small.rivers", "small.countries_5"),
    "overlay": overlay("small.regions_5", "small.countries_5", same_grid=True),
    "nearest-river": nearest(),
    # A line through the points has the same hull, and is quicker to make than their collection.
    "hulls": """
        SELECT count(*), sum(ST_Area(hull)) FROM (
            SELECT ST_ConvexHull(ST_MakeLine(list(geom))) AS hull
            FROM by_customer GROUP BY customer)""",
    "distance": f"SELECT sum(ST_Distance(point, ST_Point2D({CENTRE}))) FROM ordered",
    "parquet-window": f"""
        SELECT count(*) FROM trip_file
        WHERE ST_Intersects(ST_GeomFromWKB(t_pickuploc), ST_MakeEnvelope({BOUNDS}))""",
    "parquet-countries": """
        SELECT count(*) FROM (SELECT ST_GeomFromWKB(t_pickuploc) AS geom FROM trip_file) t
        JOIN small.countries_2 c ON ST_Intersects(c.geom, t.geom)""",
}


class DuckDB(System):
    name = "DuckDB"

    def version(self) -> str:
        return pinned_version("duckdb")

    def load(self) -> list[str]:
        return [
            "CREATE TABLE trips AS SELECT t_tripkey AS id, t_custkey AS customer,"
            f" ST_GeomFromWKB(t_pickuploc) AS geom FROM {literal(self.inputs.trips)}",
            "CREATE INDEX trips_geom ON trips USING RTREE (geom)",
            "CHECKPOINT",
        ]

    def prepare(self, table: str) -> list[str]:
        match table:
            case "trips":
                return [
                    "CREATE TABLE ordered AS"
                    f" SELECT geom, geom::POINT_2D AS point FROM trips ORDER BY {HILBERT}",
                    "CREATE INDEX ordered_geom ON ordered USING RTREE (geom)",
                    "CREATE TABLE by_customer AS SELECT customer, geom FROM trips ORDER BY 1",
                ]
            case "trip_file":
                return [f"CREATE VIEW trip_file AS FROM {literal(self.inputs.trips)}"]
            case "points":
                rows = f"SELECT id, geom FROM trips WHERE id <= {self.inputs.points}"
                return [f"CREATE TABLE small.points AS {rows} ORDER BY {HILBERT}"]
        shapes = f"SELECT id, ST_GeomFromWKB(wkb) AS geom FROM {literal(self.inputs.shapes[table])}"
        return [f"CREATE TABLE small.{table} AS {shapes}"] + [
            f"CREATE TABLE small.{table}_{size} AS {pieces(f'small.{table}', size)}"
            for size in CELL_SIZES.get(table, ())
        ]

    def query(self, workload: Workload) -> str | None:
        return QUERIES[workload.name]

    def time(self, before: list[str], statements: list[str], repeats: Repeats) -> Runs:
        # A thread scans whole row groups, so small tables need small ones to use more than one.
        small = literal(self.scratch / "small.duckdb")
        attach = f"ATTACH {small} AS small (ROW_GROUP_SIZE 2048, STORAGE_VERSION 'latest')"
        file = str(self.scratch / "large.duckdb")
        return time_peer(self, file, [attach, *PLAIN_STORAGE, *before], statements, repeats)

    def disk_bytes(self) -> int:
        """Without the free blocks that a repeated load leaves in the file."""
        used = "SELECT sum(used_blocks * block_size) FROM pragma_database_size()"
        return int(str(self.time([], [used], ONCE).answers[0][0]))
