-- A tour of Terrane, which `terrane demo` runs. To run this file, from the folder that holds `examples`:
--
--     terrane -f examples/tour.sql          # with temporary tables
--     terrane world -f examples/tour.sql    # keeping them in the folder "world"

-- 1. Load. A file is a table: here a zipped Shapefile, a CSV file with longitude and latitude
--    columns, and GeoJSON. Each stored geometry column gets a spatial index.
CREATE OR REPLACE TABLE countries AS SELECT * FROM 'examples/data/countries.zip';
CREATE OR REPLACE TABLE cities AS SELECT name, population, geom FROM 'examples/data/cities.csv';
CREATE OR REPLACE TABLE rivers AS SELECT * FROM 'examples/data/rivers.geojson';

DESCRIBE cities;

-- 2. Methods. PostGIS's functions work as they are, and as methods that chain: geom.area() is
--    ST_Area(geom). Measures are in the data's units, which are degrees here.
SELECT name AS largest_in_africa,
       round(geom.area(), 1) AS square_degrees,
       round(geom.centroid().y(), 1) AS latitude
FROM countries
WHERE continent = 'Africa'
ORDER BY square_degrees DESC
LIMIT 3;

-- 3. Filter. The index finds the rows in a window, and only those are read.
SELECT name AS around_the_alps, population, geom
FROM cities
WHERE ST_Intersects(geom, ST_MakeEnvelope(5, 44, 16, 49, 4326))
ORDER BY population DESC
LIMIT 3;

-- 4. Join. Which countries have the most cities of 100,000 people or more?
SELECT country.name AS country, count(*) AS cities
FROM countries country
JOIN cities city ON ST_Contains(country.geom, city.geom)
GROUP BY country.name
ORDER BY cities DESC
LIMIT 5;

-- 5. Circles are exact, not polygons that approximate them.
SELECT city.name AS within_two_degrees_of_brussels, city.population
FROM cities brussels
JOIN cities city ON ST_Within(city.geom, circle(brussels.geom, 2))
WHERE brussels.name = 'Brussels' AND city.name <> 'Brussels'
ORDER BY city.population DESC
LIMIT 3;

-- 6. The closest river to each city. This reads like a cross product, and runs as an index search.
SELECT city.name AS city, closest(river.geom, city.geom, river.name) AS closest_river
FROM cities city, rivers river
WHERE city.name IN ('Budapest', 'Cairo', 'Kinshasa', 'Paris', 'Phnom Penh')
GROUP BY city.name, city.geom
ORDER BY city;

-- 7. A view names a query. OVERLAPS is true of shapes that share a point.
CREATE OR REPLACE VIEW crossings AS
SELECT river.name AS river, country.name AS country
FROM rivers river
JOIN countries country ON river.geom OVERLAPS country.geom;

SELECT river, count(*) AS countries
FROM crossings
GROUP BY river
ORDER BY countries DESC, river
LIMIT 3;

-- 8. Raw satellite orbits: here two simulated passes, over invented land and cloud. The composite
--    keeps the greenest reading of each cell, and is a raster like any other.
CREATE OR REPLACE SWATH TABLE avhrr;
COPY avhrr FROM 'examples/data/simulated_pass_*.l1b.gz';

CREATE OR REPLACE TABLE greenness AS
SELECT ST_Composite(ST_Grid(-6, 18, 16, 30, 0.25), lon, lat, 'max', ndvi) AS image
FROM avhrr
WHERE satellite = 'noaa7' AND view_zenith < 55;

SELECT name AS seen_from_orbit, zone.count AS cells, round(zone.mean, 2) AS simulated_ndvi
FROM countries, greenness, ST_ZonalStats(image, geom) zone
WHERE ST_Intersects(image, geom) AND zone.count > 0
ORDER BY cells DESC
LIMIT 3;

-- 9. EXPLAIN shows how a query would run.
EXPLAIN SELECT country FROM crossings WHERE river = 'Danube';

-- 10. Maps. `.map` sketches the last result, and COPY (query) TO 'map.png' draws one with a legend.
SELECT image FROM greenness;
.map
