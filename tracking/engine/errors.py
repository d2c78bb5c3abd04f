"""Input that cannot be used: all of it, or one frame."""


class InputError(ValueError):
    """Input that cannot be used. The message is one plain sentence, fit to show to the user."""


class BadFrameError(Exception):
    """This frame cannot be used, for the reason given. The next one may be fine."""
