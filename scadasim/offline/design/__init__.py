"""Help with designing a canal and fitting it to gaugings."""
