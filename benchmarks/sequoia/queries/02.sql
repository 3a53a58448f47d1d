-- One channel's rasters, clipped
-- with_cells sends the pixels with the row, in place of a reference to them.
SELECT date, with_cells(data.clip(:US)) AS data
FROM raster
WHERE channel = :CHANNEL
ORDER BY date
