"""Sediment studies: simulating a season, comparing options, and reporting the results."""
