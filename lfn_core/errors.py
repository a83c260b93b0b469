"""What the library raises and warns of."""


class InputError(ValueError):
    """An argument cannot be used. The message says what was expected, what came and what to do."""


class UndefinedError(InputError):
    """The arguments are well formed, but the quantity asked for does not exist for them."""


class ResultWarning(UserWarning):
    """A result was computed, but it means less than it seems to."""
