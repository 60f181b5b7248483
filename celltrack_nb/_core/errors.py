"""The errors that reach a user as one plain line."""


class InputError(ValueError):
    """A file, table or setting cannot be used. The message names the cause and the remedy."""


class Stopped(Exception):
    """The user stopped a long piece of work."""
