CREATE TABLE countries AS FROM 'examples/data/countries.zip';
CREATE TABLE relief AS SELECT ST_AddBand(ST_Grid(-180, -90, 180, 90, 1), '16BSI', 3500) AS data;
COPY (SELECT ST_AddBand(ST_AddBand(ST_AddBand(ST_Grid(0, 0, 4, 4, 1), '8BUI'), '8BUI'), '8BUI')) TO 'scene.tif';
