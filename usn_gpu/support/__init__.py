"""Small tools that know nothing of networks: files, limits, the machine, progress and text."""
