"""The errors that users see."""


class EegmonError(Exception):
    """A failure that the user can mend. Its text is a sentence with the cause and the remedy."""


class InputError(EegmonError, ValueError):
    """An argument, array or option that cannot be used as given."""


def cause_of(error: BaseException) -> str:
    """Name an unexpected error for use inside a message: `KeyError: 'Cz'`."""
    return f"{type(error).__name__}: {error}"
