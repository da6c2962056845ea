"""The one error that users see."""


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, in an animator's words."""
