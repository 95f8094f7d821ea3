"""The deck: its tables, and the checks across them."""
