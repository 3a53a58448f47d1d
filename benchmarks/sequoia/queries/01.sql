-- Load and index everything
-- The runner carries out each COPY by streaming the table's generated rows to the server.
-- Spatial columns are always indexed.
CREATE TABLE drainage (id BIGINT, type TEXT, shape POLYLINE)
DECLUSTER BY SPATIAL (shape);
COPY drainage FROM STDIN;

CREATE TABLE roads (id BIGINT, type TEXT, shape POLYLINE)
DECLUSTER BY SPATIAL (shape) ALONG drainage;
COPY roads FROM STDIN;

CREATE TABLE land_cover (id BIGINT, type TEXT, shape POLYGON)
DECLUSTER BY SPATIAL (shape) ALONG drainage;
COPY land_cover FROM STDIN;

CREATE TABLE populated_places (id BIGINT, containing_face BIGINT, type TEXT, location POINT, name TEXT)
DECLUSTER BY SPATIAL (location) ALONG drainage;
COPY populated_places FROM STDIN;
CREATE INDEX ON populated_places (name);

CREATE TABLE raster (date DATE, channel INTEGER, data RASTER) :RASTER_OPTIONS;
COPY raster FROM STDIN;
CREATE INDEX ON raster (date);
CREATE INDEX ON raster (channel);
