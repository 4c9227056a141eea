"""The exceptions that users are meant to see."""


class TailwattError(Exception):
    """A mistake in input, settings or use. The message names the cause and the remedy."""


class Unavailable(TailwattError):
    """The stored data does not allow this result. The message says which input would bring it in."""


class Temporary(TailwattError):
    """The machine is at fault, not the input: the same command may work later."""
