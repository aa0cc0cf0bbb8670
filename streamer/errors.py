"""The errors that users see."""


class EegmonError(Exception):
    """A failure that you can mend, whose text is a sentence with the cause and the remedy.

    Where the cause is a bad argument, the error is also a `ValueError`.

    Examples
    --------
    >>> import eegmon
    >>> try:
    ...     eegmon.connectivity([[0.0] * 2000] * 2)
    ... except eegmon.EegmonError as error:
    ...     print(error)
    An array has no sampling rate of its own; give rate_hz.
    """


class InputError(EegmonError, ValueError):
    """An argument, array or option that cannot be used as given."""


def cause_of(error: BaseException) -> str:
    """Name an unexpected error for use inside a message: `KeyError: 'Cz'`."""
    return f"{type(error).__name__}: {error}"
