"""Runs the plant in real time, and manages the controllers that connect to it."""
