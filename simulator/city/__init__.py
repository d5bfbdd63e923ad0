"""Real buildings on the site's map: their walls, rays and reflections, and the clearance from them."""
