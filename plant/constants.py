"""Constants that the plant shares with the code that reads it."""

GRAVITY = 9.81
OUTSIDE = -1  # in place of a node, for the far side of a structure that leaves the network
NO_LEVEL = -1e6  # the tailwater of a free outfall
OUT_OF_REACH_M = 1e6  # the top of a gate that cannot be overtopped
