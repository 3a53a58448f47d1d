CREATE TABLE places AS SELECT ST_Point(1, 2, 4326) AS geom;
CREATE TABLE unlabelled AS SELECT ST_Point(1000, 2000) AS geom;
