-- Small land cover within a circle
SELECT id, shape.area() AS area, type
FROM land_cover
WHERE shape.within(circle(:POINT, :RADIUS)) AND shape.area() < :MAX_AREA
