"""The analytic work, in the SQL that Terrane runs. A peer may have another form of a query.

The tables are `trips (id, customer, geom)`; `points`, `countries`, `buildings`, `rivers` and
`regions`, each `(id, geom)`; and `trip_file`, a view of SpatialBench's Parquet file. Every answer
is one row of counts and sums.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    name: str
    tables: tuple[str, ...]
    sql: str
    """A join's first column counts its output."""

    @property
    def is_join(self) -> bool:
        return len(self.tables) > 1


WEST, SOUTH, EAST, NORTH = -100, 35, -95, 40
"""This window holds about 0.2% of the trips."""
BOUNDS = f"{WEST}, {SOUTH}, {EAST}, {NORTH}"
WINDOW = f"ST_MakeEnvelope({BOUNDS}, 4326)"
IN_WINDOW = f"ST_X(geom) BETWEEN {WEST} AND {EAST} AND ST_Y(geom) BETWEEN {SOUTH} AND {NORTH}"
"""The same test, which some peers make faster than `ST_Intersects`."""
NEAR = 0.0045
"""In degrees: about 500 m."""
CENTRE = "10, 50"

LOAD = Workload("load", ("trips",), "SELECT count(*), sum(id), sum(customer) FROM trips")
"""The clock covers storing `trips`. The query only checks what was stored."""

WORKLOADS = [
    LOAD,
    Workload(
        "window", ("trips",), f"SELECT count(*) FROM trips WHERE ST_Intersects(geom, {WINDOW})"
    ),
    Workload(
        "points-in-countries",
        ("trips", "countries"),
        "SELECT count(*) FROM trips t JOIN countries c ON ST_Intersects(t.geom, c.geom)",
    ),
    Workload(
        "near-buildings",
        ("trips", "buildings"),
        f"SELECT count(*) FROM trips t JOIN buildings b ON ST_DWithin(t.geom, b.geom, {NEAR})",
    ),
    Workload(
        "rivers-in-countries",
        ("rivers", "countries"),
        "SELECT count(*) FROM rivers r JOIN countries c ON ST_Intersects(r.geom, c.geom)",
    ),
    Workload(
        "overlay",
        ("regions", "countries"),
        "SELECT count(*), sum(ST_Area(ST_Intersection(c.geom, r.geom)))"
        " FROM regions r JOIN countries c ON ST_Intersects(c.geom, r.geom)",
    ),
    Workload(
        "nearest-river",
        ("points", "rivers"),
        "SELECT count(*), sum(ST_Distance(geom, river)) FROM (SELECT p.geom,"
        " closest(r.geom, p.geom) AS river FROM points p, rivers r GROUP BY p.id, p.geom) nearest",
    ),
    Workload(
        "hulls",
        ("trips",),
        "SELECT count(*), sum(ST_Area(hull)) FROM"
        " (SELECT ST_ConvexHull(ST_Collect(geom)) AS hull FROM trips GROUP BY customer) hulls",
    ),
    Workload(
        "distance",
        ("trips",),
        f"SELECT sum(ST_Distance(geom, ST_Point({CENTRE}, 4326))) FROM trips",
    ),
    Workload(
        "parquet-window",
        ("trip_file",),
        "SELECT count(*) FROM trip_file"
        f" WHERE ST_Intersects(ST_GeomFromWKB(t_pickuploc, 4326), {WINDOW})",
    ),
    Workload(
        "parquet-countries",
        ("trip_file", "countries"),
        "SELECT count(*) FROM trip_file t JOIN countries c"
        " ON ST_Intersects(ST_GeomFromWKB(t.t_pickuploc, 4326), c.geom)",
    ),
]
