-- One date's average, clipped
SELECT with_cells(average(data.clip(:US))) AS data
FROM raster
WHERE date = :DATE
