"""Crop water requirements: climate, evapotranspiration and cropping patterns."""
