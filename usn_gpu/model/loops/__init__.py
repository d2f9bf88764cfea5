"""The model's compiled loops. The module of the same name, one folder up, has the rules."""
