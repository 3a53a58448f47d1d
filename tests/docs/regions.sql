COPY (SELECT ST_AddBand(ST_Grid(-180, -90, 180, 90, 1), '16BSI', 3500)) TO 'etopo5.tif';
CREATE TABLE scenes AS SELECT ST_AddBand(ST_AddBand(ST_AddBand(ST_AddBand(ST_Grid(0, 0, 4, 4, 1), '8BUI'), '8BUI'), '8BUI'), '8BUI') AS data;
