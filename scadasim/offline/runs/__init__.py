"""Runs without a clock or a network, and their results."""
