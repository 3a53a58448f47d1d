-- The closest drainage to each city
SELECT p.id, p.location, closest(d.shape, p.location) AS shape
FROM populated_places p, drainage d
WHERE p.type = 'large city'
GROUP BY p.id, p.location
