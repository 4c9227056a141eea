"""The one exception that users are meant to see."""


class TailwattError(Exception):
    """A mistake in input, settings or use. The message names the cause and the remedy."""
