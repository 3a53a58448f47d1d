CREATE TABLE roads AS FROM 'roads.zip';
