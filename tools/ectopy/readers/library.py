"""Calls into the libraries that decode files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ectopy.errors import EctopyError


@contextmanager
def blaming(message: str) -> Iterator[None]:
    """A library answers a bad file with whichever exception or warning it happens to meet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EctopyError, PermissionError):
        raise
    except Exception as error:
        raise EctopyError(message) from error
