"""What every format shares: finding, decoding and writing files; TOML, tables, units and dates."""
