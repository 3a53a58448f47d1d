-- Clips with a high mean
SELECT date, channel, with_cells(data.clip(:US)) AS data
FROM raster
WHERE data.clip(:US).average() > :MIN_MEAN
