CREATE TABLE countries AS FROM 'examples/data/countries.zip';
COPY (SELECT ST_AddBand(ST_Grid(-180, -90, 180, 90, 1), '16BSI', 3500)) TO 'etopo5.tif';
