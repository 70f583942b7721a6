"""The one exception that stands for a fault of the user's."""


class TrnoError(Exception):
    """Names the place, the cause and the remedy. The commands print it and exit with status 2."""
