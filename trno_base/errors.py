"""Faults of the user's, and how a command ends on one."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class TrnoError(Exception):
    """Names the place, the cause and the remedy. The commands print it and exit with status 2."""


@contextmanager
def exit_on_fault() -> Iterator[None]:
    try:
        yield
    except TrnoError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename or 'trno'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
