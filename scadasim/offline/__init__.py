"""Studies that run at full speed, with no clock or network: runs, sweeps, tuning and design."""
