"""The one exception that stands for a user's mistake."""


class InputError(ValueError):
    """Input that cannot be used. The message is one plain sentence, fit to show to the user."""
