"""Where further loggers would shorten the search for a leak the most."""
