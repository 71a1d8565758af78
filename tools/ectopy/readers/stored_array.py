"""An array that stays in its file, so that memory does not grow with its length."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class StoredArray:
    """The file is open only during a slice: Windows would not let it be moved or deleted."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Callable[[], AbstractContextManager[Any]]

    def __getitem__(self, at: Any) -> Any:
        with self.open() as array:
            return np.array(array[at])
