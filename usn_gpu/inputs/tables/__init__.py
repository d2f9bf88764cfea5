"""Any table's bytes to named columns: formats, numbers and headings."""
