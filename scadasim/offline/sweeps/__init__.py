"""Many runs at once: what varies between them, and where they run."""
