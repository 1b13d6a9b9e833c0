"""Fitting a site to what was measured on the canal: steady gaugings, or a log."""
