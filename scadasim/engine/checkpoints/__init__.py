"""Checkpoints: a simulation's state as JSON, for a live plant to resume from."""
