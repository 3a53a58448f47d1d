"""SedonaDB, on tables in memory and on sorted GeoParquet. It has no durable tables.

The prepared tables wait in Parquet files, and each process reads those it needs into memory before
the clock starts.
"""

import re

from contenders import literal
from environment import pinned_version
from pieces import crossings, overlay, pieces
from repeats import Repeats
from system import Runs, System, folder_bytes, time_peer
from workloads import CENTRE, EAST, IN_WINDOW, NEAR, NORTH, SOUTH, WEST, Workload

CELL_SIZES = {"countries": 5, "regions": 5, "rivers": 2}
RING = f"{WEST} {SOUTH}, {EAST} {SOUTH}, {EAST} {NORTH}, {WEST} {NORTH}, {WEST} {SOUTH}"

QUERIES = {
    "window": f"""
        SELECT count(*) FROM ordered_file
        WHERE ST_Intersects(geom, ST_GeomFromText('POLYGON(({RING}))', 4326))""",
    "points-in-countries": """
        SELECT count(*) FROM ordered t JOIN countries_cut c ON ST_Intersects(c.geom, t.geom)""",
    "near-buildings": f"""
        SELECT count(*) FROM ordered t JOIN buildings b ON ST_DWithin(t.geom, b.geom, {NEAR})""",
    "rivers-in-countries": crossings("rivers", "countries_cut"),
    "overlay": overlay("regions_cut", "countries_cut", same_grid=True),
    "nearest-river": """
        SELECT count(*), sum(ST_Distance(p.geom, r.geom))
        FROM points p JOIN rivers_cut r ON ST_KNN(p.geom, r.geom, 1, false)""",
    "hulls": """
        SELECT count(*), sum(ST_Area(hull))
        FROM (SELECT ST_ConvexHull_Agg(geom) AS hull FROM trips GROUP BY customer)""",
    "distance": f"SELECT sum(ST_Distance(geom, ST_Point({CENTRE}))) FROM trips",
    "parquet-window": f"""
        SELECT count(*) FROM (SELECT ST_GeomFromWKB(t_pickuploc) AS geom FROM trip_file)
        WHERE {IN_WINDOW}""",
    "parquet-countries": """
        SELECT count(*) FROM (SELECT ST_GeomFromWKB(t_pickuploc) AS geom FROM trip_file) t
        JOIN countries_cut c ON ST_Intersects(c.geom, t.geom)""",
}

BATCH_ROWS = {"rivers-in-countries": 4096, "overlay": 512}
"""Threads share out whole batches, and a table of shapes would be only one."""
SPLIT_FILES = "SET datafusion.optimizer.repartition_file_min_size = 1"
SMALL_GROUPS = "'format.max_row_group_size' '16384'"
"""With these two, a table that is read from a file is shared evenly among the threads."""


class SedonaDB(System):
    name = "SedonaDB"

    def version(self) -> str:
        return pinned_version("sedonadb")

    def load(self) -> list[str]:
        return []

    def file(self, table: str) -> str:
        return literal(self.scratch / f"{table}.parquet")

    def definitions(self) -> dict[str, str]:
        """No geometry in memory has a CRS, so none is checked or transformed."""
        geom, source = "ST_GeomFromWKB(t_pickuploc) AS geom", literal(self.inputs.trips)
        trips = f"SELECT t_custkey AS customer, {geom} FROM {self.file('trips')}"
        points = f"SELECT {geom} FROM {source} WHERE t_tripkey <= {self.inputs.points}"
        ordered = self.file("ordered")
        definitions = {
            "trips": f"TABLE trips AS {trips}",
            "points": f"TABLE points AS {points} ORDER BY sd_order(geom)",
            "ordered": f"TABLE ordered AS SELECT ST_SetSRID(geom, 0) AS geom FROM {ordered}",
            "ordered_file": f"VIEW ordered_file AS SELECT * FROM {ordered}",
            "trip_file": f"VIEW trip_file AS SELECT * FROM {source}",
        }
        for table, file in self.inputs.shapes.items():
            shapes = "ST_GeomFromWKB(wkb) AS geom"
            definitions[table] = f"TABLE {table} AS SELECT id, {shapes} FROM {literal(file)}"
            cut = f"SELECT id, x, y, {shapes} FROM {self.file(table)}"
            definitions[f"{table}_cut"] = f"TABLE {table}_cut AS {cut}"
        return {table: f"CREATE {definition}" for table, definition in definitions.items()}

    def prepare(self, table: str) -> list[str]:
        if table == "trips":
            rows = f"SELECT t_custkey, t_pickuploc FROM {literal(self.inputs.trips)} ORDER BY 1"
            # GeoParquet 1.1 has a box for each row group, by which a window skips it.
            ordered = "SELECT ST_SetSRID(geom, 4326) AS geom FROM trips ORDER BY sd_order(geom)"
            boxes = "'format.geoparquet_version' '1.1'"
            return [
                f"COPY ({rows}) TO {self.file(table)} OPTIONS ({SMALL_GROUPS})",
                self.definitions()[table],
                f"COPY ({ordered}) TO {self.file('ordered')} OPTIONS ({SMALL_GROUPS}, {boxes})",
            ]
        if table in CELL_SIZES:
            cut = pieces(table, CELL_SIZES[table])
            rows = f"SELECT id, x, y, ST_AsBinary(geom) AS wkb FROM ({cut})"
            return [self.definitions()[table], f"COPY ({rows}) TO {self.file(table)}"]
        return []

    def query(self, workload: Workload) -> str | None:
        return QUERIES[workload.name]

    def session(self, workload: Workload) -> list[str]:
        tables = re.findall(r"(?:FROM|JOIN) (\w+)", QUERIES[workload.name])
        batches = f"SET datafusion.execution.batch_size = {BATCH_ROWS.get(workload.name, 8192)}"
        return [batches, SPLIT_FILES, *(self.definitions()[table] for table in tables)]

    def time(self, before: list[str], statements: list[str], repeats: Repeats) -> Runs:
        return time_peer(self, "", before, statements, repeats)

    def disk_bytes(self) -> int:
        return folder_bytes(self.scratch)
