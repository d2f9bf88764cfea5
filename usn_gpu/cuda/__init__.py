"""The GPU backend. Importing this package touches neither CuPy nor a device."""
