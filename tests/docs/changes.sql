CREATE TABLE stops (id BIGINT, kind TEXT, zone TEXT, geom GEOMETRY);
CREATE INDEX ON stops (id);
CREATE TABLE zones (name TEXT, geom GEOMETRY);
CREATE TABLE closures (geom GEOMETRY);
CREATE SWATH TABLE avhrr;
