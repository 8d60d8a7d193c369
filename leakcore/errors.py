"""The one exception that stands for a user's mistake."""


class InputError(Exception):
    """Something the user gave or asked for cannot be used. The message says what, where, and what to do."""
