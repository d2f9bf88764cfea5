"""Where an input came from: its hash, what was taken from it, and reading it once."""
