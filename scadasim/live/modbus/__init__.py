"""Modbus, with the plant as a slave or as a master.

Only `server` and `client` import pymodbus, because its API changes between versions.
"""
