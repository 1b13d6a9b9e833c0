"""Reading a schedule from the sheet that people keep: its cells, layout, names, dates and marks."""
