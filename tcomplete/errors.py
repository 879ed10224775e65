"""The errors and warnings that tcomplete raises on purpose."""


class TcompleteError(Exception):
    """A failure whose message is one line: what failed, why, and what to do."""


class InputError(TcompleteError, ValueError):
    """An array, file or setting that cannot be used as given."""


class CompletionWarning(UserWarning):
    """The result came back, but may not be what the caller hoped for."""
