CREATE TABLE countries AS FROM 'examples/data/countries.zip';
CREATE TABLE relief AS SELECT ST_AddBand(ST_Grid(-180, -90, 180, 90, 1), '16BSI', 3500) AS data;
CREATE TABLE roads AS SELECT 'A1' AS name, 'LINESTRING(0 0, 1 1)'::geometry AS geom;
CREATE TABLE shops AS SELECT 1 AS id, 'bakery' AS kind, ST_Point(1, 1) AS geom;
CREATE TABLE homes AS SELECT 1 AS id, 'bakery' AS likes, ST_Point(2, 2) AS geom;
CREATE TABLE fields AS SELECT ST_MakeEnvelope(0, 0, 100, 100) AS geom;
