"""The US economy: its scorecard against the data, and its answers to questions of policy."""
