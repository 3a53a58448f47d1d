CREATE TABLE slides (pixels NDARRAY);
