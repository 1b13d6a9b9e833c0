"""The water that crops need: climate, evapotranspiration and cropping patterns."""
