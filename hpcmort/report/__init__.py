"""Tables, figures and HTML. It reads results and never solves."""
