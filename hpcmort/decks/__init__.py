"""Decks: finding, reading, extending and overriding them, and explaining what is wrong."""
