"""A network's arrays and manifest, in memory and on disk."""
