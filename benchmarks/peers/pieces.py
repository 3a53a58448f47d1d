"""Cutting shapes along a grid, for the peers that lack `ST_Subdivide`.

Small pieces have tight boxes and few vertices, so they serve a peer as an index does, and like an
index they are made before the clock starts. The SQL suits both DuckDB and SedonaDB.
"""


def pieces(table: str, size: int) -> str:
    """A query for `(id, x, y, geom)`: each part of each shape, in the cell whose corner is x, y."""

    def steps(axis: str) -> str:
        first = f"(floor(ST_{axis}Min(geom) / {size}) * {size})::BIGINT"
        return f"unnest(range({first}, floor(ST_{axis}Max(geom))::BIGINT + 1, {size})) AS {axis}"

    def cut(south: str, north: str) -> str:
        box = f"ST_Envelope(ST_MakeLine(ST_Point(x, {south}), ST_Point(x + {size}, {north})))"
        return f"ST_Intersection(geom, {box}) AS geom"

    # Strips first, so that a large shape is not read again for every cell.
    return f"""
        WITH dumped AS (SELECT id, unnest(ST_Dump(geom)) AS part FROM {table}),
        parts AS (SELECT id, part['geom'] AS geom FROM dumped),
        by_x AS (SELECT id, geom, {steps("X")} FROM parts),
        strips AS (SELECT id, x, {cut("-91", "91")} FROM by_x),
        by_y AS (SELECT id, x, geom, {steps("Y")} FROM strips WHERE NOT ST_IsEmpty(geom)),
        cells AS (SELECT id, x, y, {cut("y", f"y + {size}")} FROM by_y)
        SELECT * FROM cells WHERE NOT ST_IsEmpty(geom)"""


def crossings(rivers: str, countries: str) -> str:
    """Counts the pairs of whole shapes that intersect."""
    return f"""
        SELECT count(*) FROM (
            SELECT DISTINCT r.id AS river, c.id AS country
            FROM {rivers} r JOIN {countries} c ON ST_Intersects(c.geom, r.geom)
        ) pairs"""


def overlay(regions: str, countries: str, *, same_grid: bool) -> str:
    """Counts the pairs of whole shapes that intersect, and sums the area that they share."""
    same_cell = "AND r.x = c.x AND r.y = c.y" if same_grid else ""
    return f"""
        SELECT count(*), sum(area) FROM (
            SELECT sum(ST_Area(ST_Intersection(c.geom, r.geom))) AS area
            FROM {regions} r JOIN {countries} c ON ST_Intersects(c.geom, r.geom) {same_cell}
            GROUP BY r.id, c.id
        ) pairs"""
