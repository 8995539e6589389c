"""The one exception that means "the input is wrong" rather than "the program is"."""


class InputError(ValueError):
    """A mistake of the user's. The message names the key, or the file and row, and the remedy."""
