"""The model, written once for both backends. Nothing here reads files or prints."""
