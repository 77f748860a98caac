"""The errors that hpcsp raises on purpose, each with the exit code that the commands give it."""


class HpcspError(Exception):
    """A failure with a message meant for the user. Raised on all ranks together."""

    exit_code = 1


class InputError(HpcspError):
    """The input file, an option or the output folder cannot be used as given."""

    exit_code = 2


class SolverError(HpcspError):
    """A numerical step could not reach a trustworthy answer."""

    exit_code = 3


class Interrupted(HpcspError):
    """The run stopped in good order; the same call goes on from there."""

    exit_code = 75


class StorageError(HpcspError):
    """A file could not be written, or a stored one is damaged or too new."""
