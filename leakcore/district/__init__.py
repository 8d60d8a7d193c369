"""A district's folder, and the actions that the screens and the commands share."""
