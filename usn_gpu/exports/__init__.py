"""A Network in other people's formats. docs/handoff.md describes every route."""
