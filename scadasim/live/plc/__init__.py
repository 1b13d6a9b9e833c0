"""The acceptance test for a connected controller (`scadasim plc test`)."""
