"""Modbus, as slave and as master. Only `server` and `client` touch pymodbus, whose API changes."""
