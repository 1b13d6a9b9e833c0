"""The plant in real time: its protocols, SCADA functions, PLC tests and operator training."""
