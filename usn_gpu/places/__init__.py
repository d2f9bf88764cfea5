"""A configuration for a new place, from local files or from OpenStreetMap and WorldPop."""
