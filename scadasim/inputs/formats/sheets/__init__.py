"""Reads a schedule from a user's own spreadsheet: its cells, layout, names, dates and marks."""
