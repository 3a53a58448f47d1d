-- Drainage that crosses roads
SELECT d.id, d.type, d.shape, r.id AS road_id, r.type AS road_type, r.shape AS road_shape
FROM drainage d, roads r
WHERE d.shape OVERLAPS r.shape
