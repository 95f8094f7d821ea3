"""Work that spans many runs."""
