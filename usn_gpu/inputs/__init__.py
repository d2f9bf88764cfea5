"""Files and downloads in; tiles, ages, roles and contacts out."""
