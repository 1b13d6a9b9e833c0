"""The design of surface drains: the design storm, its runoff, and the drain that carries it."""
