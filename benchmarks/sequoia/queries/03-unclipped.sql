-- One date's average, unclipped
SELECT with_cells(average(data)) AS data
FROM raster
WHERE date = :DATE
