"""The fixed point in forecast rules and spreads."""
