-- The closest road of each type
SELECT type, closest(shape, :POINT) AS shape
FROM roads
GROUP BY type
