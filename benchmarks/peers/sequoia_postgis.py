"""Sequoia on PostGIS, over loopback TCP, with binary parameters and results.

A raster is stored as a row for each tile. A clip is delivered as its clipped tiles, which spares
PostGIS the `ST_Union` that would make them one raster, as Terrane's is.
"""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import numpy
import psycopg
from sequoia_digest import HAS_NODATA, RASTER_HEADER
from sequoia_system import VECTOR_TABLES, Files, Form, Rows

UNSIGNED_16 = 6

PARALLEL = """SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
    SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0"""
"""The planner underrates the raster functions, and would seldom start workers for them."""

INDEXES = [
    *(f"{table} USING gist ({column})" for table, column in VECTOR_TABLES.items()),
    "populated_places (name)",
    "roads (type)",
    "roads USING gist (type, shape)",
    "rasters USING gist (hull)",
    "rasters (date)",
    "rasters (channel)",
]

# A tile that is wholly inside needs no clipping.
US_CLIP = "CASE WHEN ST_Covers({US}, hull) THEN data ELSE ST_Clip(data, {US}) END"
IN_US = "ST_Intersects(hull, {US})"
OIL_FIELDS = """ST_AsBinary(ST_Clip(r.data, l.shape)) AS data
    FROM land_cover l JOIN rasters r ON ST_Intersects(l.shape, r.hull)
    WHERE l.type = 'oil field' AND r.channel = {CHANNEL}"""
NEAREST = "SELECT shape FROM drainage ORDER BY shape <-> location LIMIT 1"
CITIES = "SELECT id, location, {nearest} AS closest FROM populated_places WHERE type = 'large city'"


def either(sql: str, read_back: str | None = None) -> list[Form]:
    return [Form(sql, "", read_back), Form(sql, PARALLEL, read_back)]


FORMS = {
    2: either(
        f"""SELECT date, ST_AsBinary({US_CLIP}) AS data FROM rasters
        WHERE channel = {{CHANNEL}} AND {IN_US} ORDER BY date"""
    ),
    # ST_Union's 'MEAN' drops fractions, and is slower than dividing its 'SUM'.
    3: either(
        f"""SELECT ST_AsBinary({US_CLIP}) AS data FROM (
            SELECT hull, ST_Reclass(ST_Union(data, 'SUM'), 1,
                '[0-65535]:0-' || 65535.0 / count(*), '32BF', 0) AS data
            FROM rasters WHERE date = {{DATE}} AND {IN_US} GROUP BY hull OFFSET 0) means"""
    ),
    # PostGIS 3.3 cannot resample by the mean, so the cells are grouped in SQL.
    4: either(
        f"""WITH clip AS MATERIALIZED (
            SELECT ST_Union({US_CLIP}) AS data FROM rasters
            WHERE channel = {{CHANNEL}} AND date = {{DATE}} AND {IN_US}),
        grid AS MATERIALIZED (SELECT (ST_MetaData(data)).* FROM clip),
        blocks AS (
            SELECT (n - 1) / width / {{COARSENING}} AS y, (n - 1) % width / {{COARSENING}} AS x,
                coalesce(avg(value), 0) AS mean
            FROM grid, unnest((SELECT ST_DumpValues(data, 1) FROM clip)) WITH ORDINALITY c(value, n)
            GROUP BY 1, 2),
        lines AS (SELECT y, array_agg(mean ORDER BY x) AS means FROM blocks GROUP BY y)
        SELECT {{DATE}} AS date, {{CHANNEL}} AS channel, ST_SetValues(
            ST_AddBand(ST_MakeEmptyRaster(array_length(means, 2), array_length(means, 1),
                upperleftx, upperlefty, scalex * {{COARSENING}}, scaley * {{COARSENING}}, 0, 0,
                srid), '64BF'::text, 0, 0), 1, 1, 1, means) AS data
        FROM grid, (SELECT array_agg(means ORDER BY y) AS means FROM lines) coarse""",
        "SELECT date, channel, ST_AsBinary(data) AS data FROM result",
    ),
    5: [Form("SELECT * FROM populated_places WHERE name = 'Phoenix'")],
    6: either("SELECT * FROM land_cover WHERE ST_Intersects(shape, {US})", "SELECT * FROM result"),
    7: either(
        """SELECT id, ST_Area(shape) AS area, type FROM land_cover
        WHERE ST_DFullyWithin(shape, {POINT}, {RADIUS}) AND ST_Area(shape) < {MAX_AREA}"""
    ),
    8: [
        Form(
            """SELECT l.id, l.shape, l.type FROM land_cover l, populated_places p
            WHERE p.name = 'Louisville'
                AND ST_Intersects(l.shape, ST_Expand(p.location, {SIDE} / 2.0))"""
        )
    ],
    9: either(f"SELECT l.id, l.shape, {OIL_FIELDS} AND r.date = {{DATE}}"),
    10: [
        Form(
            f"""SELECT date, channel, ST_AsBinary(clip) AS data FROM (
                SELECT date, channel, clip, sum(s.sum) OVER w / sum(s.count) OVER w AS mean
                FROM rasters, coalesce({US_CLIP}) AS clip, ST_SummaryStats(clip) AS s
                WHERE {IN_US} WINDOW w AS (PARTITION BY date, channel)
            ) means WHERE mean > {{MIN_MEAN}}""",
            PARALLEL,
        )
    ],
    # The recursion skips through the index from each type to the next.
    11: [
        Form(
            """WITH RECURSIVE types AS (
                SELECT min(type) AS type FROM roads
                UNION ALL SELECT (SELECT min(type) FROM roads WHERE type > t.type)
                FROM types t WHERE t.type IS NOT NULL)
            SELECT t.type, r.shape AS closest FROM types t, LATERAL (
                SELECT shape FROM roads WHERE type = t.type ORDER BY shape <-> {POINT} LIMIT 1) r"""
        )
    ],
    # Workers cannot run a subquery with a LIMIT for each row, but they can call a function.
    12: [
        Form(CITIES.format(nearest=f"({NEAREST})")),
        Form(
            CITIES.format(nearest="nearest(location)"),
            f"""{PARALLEL}; CREATE FUNCTION nearest(location geometry) RETURNS geometry
            STABLE PARALLEL SAFE LANGUAGE plpgsql AS 'BEGIN RETURN ({NEAREST}); END'""",
        ),
    ],
    13: either(
        """SELECT d.id, d.type, d.shape, r.id AS road_id, r.type AS road_type, r.shape AS road_shape
        FROM drainage d JOIN roads r ON ST_Intersects(d.shape, r.shape)"""
    ),
    14: [
        Form(
            f"""SELECT l.id, l.shape, r.date, {OIL_FIELDS}
            AND r.date BETWEEN {{DATE}} AND {{LAST_DATE}}""",
            PARALLEL,
        )
    ],
}


class PostGIS:
    forms = FORMS

    def __init__(self, files: Files, job: dict[str, Any]) -> None:
        self.files, self.tile = files, job["tile"]
        # A statement that psycopg prepares would keep the plan of another form's settings.
        self.connection = psycopg.connect(job["url"], autocommit=True, prepare_threshold=None)
        self.connection.execute("CREATE EXTENSION btree_gist")
        self.version = str(self.connection.execute("SELECT postgis_lib_version()").fetchall()[0][0])

    def load(self) -> int:
        with self.connection.transaction():
            rows = sum(self.load_vectors(table) for table in VECTOR_TABLES) + self.load_rasters()
            for index in INDEXES:
                self.connection.execute(f"CREATE INDEX ON {index}")
        self.connection.execute(f"VACUUM ANALYZE rasters, {', '.join(VECTOR_TABLES)}")
        return rows

    def load_vectors(self, name: str) -> int:
        table, geometry = self.files.table(name), VECTOR_TABLES[name]
        types = {"id": "int8", "containing_face": "int8", geometry: "geometry(Geometry, 4326)"}
        columns = ", ".join(
            f"{column} {types.get(column, 'text')}" for column in table.column_names
        )
        self.connection.execute(f"CREATE TABLE {name} ({columns})")
        self.connection.execute(f"ALTER TABLE {name} ALTER {geometry} SET COMPRESSION lz4")
        with self.connection.cursor().copy(
            f"COPY {name} FROM STDIN (FORMAT binary, FREEZE)"
        ) as copy:
            sent = {**types, geometry: "bytea"}
            copy.set_types([sent.get(column, "text") for column in table.column_names])
            for row in zip(*table.to_pydict().values(), strict=True):
                copy.write_row(row)
        return int(table.num_rows)

    def load_rasters(self) -> int:
        """`raster` has no binary input, so COPY would need hex. Noisy tiles do not compress."""
        create = "CREATE TABLE rasters (date date, channel int, hull geometry, data raster)"
        self.connection.execute(f"{create}; ALTER TABLE rasters ALTER data SET STORAGE EXTERNAL")
        insert = """INSERT INTO rasters SELECT %b, %b, ST_ConvexHull(data), data
            FROM (SELECT ST_RastFromWKB(unnest(%b::bytea[])) AS data) tiles"""
        scenes = self.files.manifest["rasters"]
        rows = ((date.fromisoformat(s["date"]), s["channel"], [*self.tiles(s)]) for s in scenes)
        self.connection.cursor().executemany(insert, rows)
        return len(scenes)

    def tiles(self, scene: dict[str, Any]) -> Iterator[bytes]:
        """In WKB. No cell is 0, so that can be the nodata, which a clip needs."""
        height, width = self.files.manifest["height"], self.files.manifest["width"]
        cells = numpy.fromfile(self.files.folder / scene["file"], "<u2").reshape(height, width)
        size, band = 180 / height, bytes([HAS_NODATA | UNSIGNED_16, 0, 0])
        for top in range(0, height, self.tile):
            for left in range(0, width, self.tile):
                tile = cells[top : top + self.tile, left : left + self.tile]
                place = (size, -size, left * size - 180, 90 - top * size, 0, 0, 4326)
                yield RASTER_HEADER.pack(1, 0, 1, *place, *tile.shape[::-1]) + band + tile.tobytes()

    def configure(self, settings: str) -> None:
        self.connection.execute(f"RESET ALL; {settings}")

    def fetch(self, sql: str) -> Callable[[], Rows]:
        cursor = self.connection.execute(sql, binary=True)
        return lambda: ([column.name for column in cursor.description or []], cursor.fetchall())

    def store(self, sql: str) -> None:
        self.connection.execute(f"CREATE TABLE result AS {sql}")

    def drop_stored(self) -> None:
        self.connection.execute("DROP TABLE result")
