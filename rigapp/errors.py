"""The one exception that users are meant to see."""


class RigError(Exception):
    """A problem that the user can mend. The text names the file, key or device, and the remedy."""
