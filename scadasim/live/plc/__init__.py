"""The acceptance test of a connected controller, and its verdict."""
