"""Finding gains on the plant, with the evidence that they are safe."""
