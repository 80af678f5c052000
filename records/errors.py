"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, the place, what was found and what to do, and is shown as it is."""
