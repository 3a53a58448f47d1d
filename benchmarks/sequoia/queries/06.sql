-- Store land cover in a polygon
CREATE TABLE sequoia_result AS
SELECT *
FROM land_cover
WHERE shape OVERLAPS :US
