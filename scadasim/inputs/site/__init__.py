"""A site: its file, its control loops, and the tags that it yields."""
