"""Checks of the solver and the bundled sites against independent answers."""
