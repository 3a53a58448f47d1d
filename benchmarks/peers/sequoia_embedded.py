"""Sequoia's vector queries on DuckDB and SedonaDB, in this process, with results in Arrow."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow
from sequoia_system import VECTOR_TABLES, Files, Form, Rows

BY_NAME = Form("SELECT * FROM populated_places WHERE name = 'Phoenix'")
IN_US = Form(
    "SELECT * FROM land_cover WHERE ST_Intersects(shape, {US})", "", "SELECT * FROM result"
)
SMALL_COVER = (
    "SELECT id, ST_Area(shape) AS area, type FROM land_cover WHERE ST_Area(shape) < {MAX_AREA}"
)
NEAR_LOUISVILLE = Form(
    """SELECT l.id, l.shape, l.type FROM land_cover l JOIN (
        SELECT ST_Envelope(ST_Buffer(location, {SIDE} / 2.0)) AS square
        FROM populated_places WHERE name = 'Louisville') p ON ST_Intersects(l.shape, p.square)"""
)
CROSSINGS = """SELECT d.id, d.type, d.shape, r.id AS road_id, r.type AS road_type,
    r.shape AS road_shape FROM drainage d JOIN roads r ON ST_Intersects(d.shape, r.shape)"""


def widening_search(radii: list[float]) -> str:
    """DuckDB has no nearest join. Cities with no drainage in one radius go on to the next."""
    steps = ["left0 AS (SELECT id, location FROM populated_places WHERE type = 'large city')"]
    conditions = [*(f"ST_DWithin(p.location, d.shape, {radius})" for radius in radii), "true"]
    for n, condition in enumerate(conditions):
        steps += [
            f"""found{n} AS MATERIALIZED (
                SELECT p.id, arg_min(d.id, ST_Distance(p.location, d.shape)) AS nearest
                FROM left{n} p JOIN drainage d ON {condition} GROUP BY p.id)""",
            f"left{n + 1} AS MATERIALIZED (FROM left{n} ANTI JOIN found{n} USING (id))",
        ]
    found = " UNION ALL ".join(f"FROM found{n}" for n in range(len(conditions)))
    return f"""WITH {", ".join(steps)} SELECT p.id, p.location, d.shape AS closest
        FROM ({found}) f JOIN left0 p USING (id) JOIN drainage d ON d.id = f.nearest"""


DUCKDB_FORMS = {
    5: [BY_NAME],
    6: [IN_US],
    # It has no circle: the R-tree gives those in its square, and then every vertex is tested.
    7: [
        Form(
            f"""WITH near AS MATERIALIZED (
                FROM land_cover WHERE ST_Intersects(shape, ST_Expand({{POINT}}, {{RADIUS}})))
            {SMALL_COVER.replace("land_cover", "near")}
            AND list_max([ST_Distance(p.geom, {{POINT}}) FOR p IN ST_Dump(ST_Points(shape))])
                <= {{RADIUS}}"""
        ),
        Form(f"{SMALL_COVER} AND ST_Within(shape, ST_Buffer({{POINT}}, {{RADIUS}}, 512))"),
    ],
    8: [NEAR_LOUISVILLE],
    11: [
        Form(
            """SELECT type, arg_min(shape, ST_Distance(shape, {POINT})) AS closest
            FROM roads GROUP BY type"""
        )
    ],
    12: [Form(widening_search([0.5, 2, 8, 32]))],
    13: [Form(CROSSINGS)],
}

LIBRARIES = [f"SET sedona.spatial_join.spatial_library = '{name}'" for name in ("tg", "geos")]

SEDONA_FORMS = {
    5: [BY_NAME],
    # It writes no GeoParquet without a CRS.
    6: [replace(IN_US, sql=IN_US.sql.replace("*", "id, type, ST_SetSRID(shape, 4326) AS shape"))],
    # It has no circle. This polygon is within a millionth of the radius of one.
    7: [
        Form(
            f"""{SMALL_COVER} AND ST_DWithin(shape, {{POINT}}, {{RADIUS}})
            AND ST_Within(shape, ST_Buffer({{POINT}}, {{RADIUS}}, 'quad_segs=1024'))"""
        )
    ],
    8: [NEAR_LOUISVILLE],
    11: [
        Form(
            """SELECT type, shape AS closest FROM roads WHERE id IN (
                SELECT first_value(id ORDER BY ST_Distance(shape, {POINT}))
                FROM roads GROUP BY type)"""
        )
    ],
    12: [
        Form(
            """SELECT p.id, p.location, d.shape AS closest
            FROM (SELECT id, location FROM populated_places WHERE type = 'large city') p
            JOIN drainage d ON ST_KNN(p.location, d.shape, 1, false)"""
        )
    ],
    13: [Form(CROSSINGS, library) for library in LIBRARIES],
}


def with_geometry(name: str, table: pyarrow.Table, source: str) -> str:
    geometry = VECTOR_TABLES[name]
    columns = (f"ST_GeomFromWKB({c}) AS {c}" if c == geometry else c for c in table.column_names)
    return f"SELECT {', '.join(columns)} FROM {source}"


def arrow_rows(table: pyarrow.Table) -> Rows:
    def values(column: pyarrow.ChunkedArray) -> list[Any]:
        plain = (getattr(chunk, "storage", chunk) for chunk in column.chunks)
        return [value for chunk in plain for value in chunk.to_pylist()]

    columns = map(values, table.columns)
    return table.column_names, list(zip(*columns, strict=True))


class DuckDB:
    """A database file, in Hilbert order and with R-trees."""

    forms = DUCKDB_FORMS

    def __init__(self, files: Files, job: dict[str, Any]) -> None:
        import duckdb
        import duckdb_extension_spatial

        self.files, self.version = files, version("duckdb")
        self.connection = duckdb.connect(Path(job["scratch"], "sequoia.duckdb"))
        self.connection.execute(f"SET threads = {job['threads']}; SET enable_progress_bar = false")
        package = Path(duckdb_extension_spatial.__file__).parent
        self.connection.load_extension(str(next(package.rglob("spatial.duckdb_extension"))))

    def load(self) -> int:
        rows = 0
        for name, geometry in VECTOR_TABLES.items():
            table = self.files.table(name)
            self.connection.register("file", table)
            shapes = with_geometry(name, table, "file")
            order = f"ST_Hilbert({geometry}, ST_Extent(ST_MakeEnvelope(-180, -90, 180, 90)))"
            self.connection.execute(f"CREATE TABLE {name} AS FROM ({shapes}) ORDER BY {order}")
            self.connection.execute(f"CREATE INDEX {name}_tree ON {name} USING rtree ({geometry})")
            rows += table.num_rows
        self.connection.execute("CREATE INDEX names ON populated_places (name); CHECKPOINT")
        return rows

    def configure(self, settings: str) -> None:
        self.connection.execute(settings)

    def fetch(self, sql: str) -> Callable[[], Rows]:
        return partial(arrow_rows, self.connection.execute(sql).to_arrow_table())

    def store(self, sql: str) -> None:
        self.connection.execute(f"CREATE TABLE result AS {sql}")

    def drop_stored(self) -> None:
        self.connection.execute("DROP TABLE result")


class SedonaDB:
    """Tables in memory, as it has no others. A stored result is a Parquet file."""

    forms = SEDONA_FORMS

    def __init__(self, files: Files, job: dict[str, Any]) -> None:
        os.environ["TOKIO_WORKER_THREADS"] = str(job["threads"])
        import sedonadb

        self.files, self.version = files, version("sedonadb")
        self.database, self.stored = sedonadb.connect(), Path(job["scratch"], "result.parquet")
        self.configure(f"SET datafusion.execution.target_partitions = {job['threads']}")

    def load(self) -> int:
        rows = 0
        for name in VECTOR_TABLES:
            table = self.files.table(name)
            self.database.create_data_frame(table).to_view(f"{name}_file")
            self.database.sql(with_geometry(name, table, f"{name}_file")).to_memtable().to_view(
                name
            )
            rows += table.num_rows
        return rows

    def configure(self, settings: str) -> None:
        if settings:
            self.database.sql(settings).execute()

    def fetch(self, sql: str) -> Callable[[], Rows]:
        if self.stored.exists():
            self.database.read_parquet(self.stored).to_view("result", overwrite=True)
        return partial(arrow_rows, self.database.sql(sql).to_arrow_table())

    def store(self, sql: str) -> None:
        self.database.sql(sql).to_parquet(self.stored)

    def drop_stored(self) -> None:
        self.stored.unlink()
