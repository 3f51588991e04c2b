"""The errors that this package raises on purpose."""


class RelaySdrError(Exception):
    """Base class. The message is one line, fit to show to a user."""


class InputError(RelaySdrError, ValueError):
    """A setting, argument or file is wrong. Commands exit with status 2."""


class RunError(RelaySdrError):
    """A run could not start or go on. Commands exit with status 1."""


class NoKeyError(RunError):
    """The key asked for is not there, was taken, or is not fit to use."""


class PeerError(RelaySdrError):
    """A peer's message is malformed or impossible. Nodes drop it and count it."""
