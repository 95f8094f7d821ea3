"""One run: its folder, stages, checkpoints, stop requests and log."""
