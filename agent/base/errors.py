"""The two ways in which a command ends without a traceback."""


class InputError(Exception):
    """A user's mistake (exit status 2). The message names the file, the place and the cure."""


class ServiceError(Exception):
    """An expected failure that is not the input's fault, such as a full disk (exit status 1)."""


def failure_text(error: BaseException) -> str:
    """An error as a user should see it: an expected one by its message, any other with its type."""
    return str(error) if isinstance(error, ValueError | ServiceError | OSError) else repr(error)
