-- The place named Phoenix
SELECT *
FROM populated_places
WHERE name = 'Phoenix'
