"""Imported once by the process that `forked.py` copies: the libraries, and the compiled solver."""

import hmi.app
import scadasim.cli.main
import scadasim.live.services

scadasim.Simulation("three-pools").advance(60)
__all__ = ["hmi"]
