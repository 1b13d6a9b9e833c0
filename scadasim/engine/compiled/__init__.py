"""The part of a simulation that runs as machine code: sensors, the PID, actuators and recording.

Each is an exact kernel, so Python calls the same functions and gets the same results to the bit.
"""
