-- Store a clip at lower resolution
CREATE TABLE sequoia_result AS
SELECT date, channel, data.clip(:US).lower_res(:COARSENING) AS data
FROM raster
WHERE channel = :CHANNEL AND date = :DATE
