"""How long work reports on itself."""

from collections.abc import Callable

# Called with the finished fraction and a few words on the state.
Progress = Callable[[float, str], None]


def silent(fraction: float, status: str) -> None:
    """The default: report nothing."""
