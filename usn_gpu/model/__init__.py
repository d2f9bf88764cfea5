"""The model as a paper would state it. Nothing here reads files or prints."""
