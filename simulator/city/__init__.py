"""Real buildings on the site's map: their walls, rays against them, and the room between them."""
