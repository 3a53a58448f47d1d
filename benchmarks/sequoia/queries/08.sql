-- Land cover near Louisville
SELECT l.id, l.shape, l.type
FROM land_cover l, populated_places p
WHERE p.name = 'Louisville' AND l.shape OVERLAPS p.location.make_box(:SIDE)
