"""A virtual room and camera, with richer physics than the tracker models. No Django."""
