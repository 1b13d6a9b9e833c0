"""Seasons of silt under a schedule: the run, its options side by side, and the report."""
