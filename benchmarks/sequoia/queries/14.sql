-- A year's rasters by every oil field
SELECT l.id, l.shape, r.date, with_cells(r.data.clip(l.shape)) AS data
FROM land_cover l, raster r
WHERE l.type = 'oil field' AND r.channel = :CHANNEL AND r.date BETWEEN :DATE AND :LAST_DATE
