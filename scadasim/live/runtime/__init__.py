"""The plant against the wall clock, with its servers and its controller."""
