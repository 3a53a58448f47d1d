CREATE TABLE countries AS FROM 'examples/data/countries.zip';
CREATE TABLE cities AS FROM 'examples/data/cities.csv';
