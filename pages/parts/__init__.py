"""What the screens share: the frame around them, widgets, the session cache and background jobs."""
