"""Buildings from GeoJSON, OpenStreetMap XML and KML."""
