"""The errors that a user can cause and mend."""


class OptaError(ValueError):
    """Bad input or a failed read or write. Its text is one line that names the cause."""


class Cancelled(Exception):  # noqa: N818
    """The progress callback asked to stop."""
