"""What is done with a solved economy: fresh histories, crises and rate resets."""
