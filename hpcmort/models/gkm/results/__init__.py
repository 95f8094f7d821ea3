"""What a run reports: moments, diagnostics, a panel, arrays and exhibits."""
