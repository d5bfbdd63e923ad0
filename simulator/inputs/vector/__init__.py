"""Vector files of any format as shapes in WGS84 with their properties. GDAL reads them."""
