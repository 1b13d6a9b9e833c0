"""Operator training: drills, the canals that trainees work on, and their results."""
