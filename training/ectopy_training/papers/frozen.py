"""The outputs of a network's frozen stages, computed once for each trace and kept on disk."""

import hashlib
import sqlite3
from collections.abc import Callable

import keras
import numpy as np
from numpy.typing import NDArray

from ectopy.cache import cache_folder
from ectopy.errors import EctopyError
from ectopy_training.methods import Run
from ectopy_training.papers.examples import Inputs

Traces = NDArray[np.float32]
_BATCH = 16


class FrozenOutputs:
    """Runs, folds and protocols with the same stages and pictures share one file."""

    def __init__(self, stages: keras.Model, picture: Callable[[Traces], Inputs]) -> None:
        self._stages, self._picture = stages, picture
        identity = hashlib.sha256()
        sample = picture(np.linspace(0, 1, 8, dtype=np.float32)[np.newaxis] ** 2)
        for array in (*stages.get_weights(), *sample.values()):
            identity.update(array.tobytes())
        self.path = cache_folder() / f"frozen-{identity.hexdigest()[:16]}.sqlite"
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # Keras reads batches on a thread of its own.
            self._store = sqlite3.connect(self.path, timeout=60, check_same_thread=False)
            self._store.execute("CREATE TABLE IF NOT EXISTS outputs (key PRIMARY KEY, output)")
        except (OSError, sqlite3.Error) as error:
            raise self._unwritable(error) from error

    def compute(self, traces: Traces, run: Run) -> None:
        """Stores the outputs that are missing. What is done survives a stop."""
        known = {key for (key,) in self._store.execute("SELECT key FROM outputs")}
        missing = traces[[_key(trace) not in known for trace in traces]]
        for start in run.progress.track(range(0, len(missing), _BATCH), "Frozen stages"):
            batch = missing[start : start + _BATCH]
            outputs = self._stages.predict_on_batch(self._picture(batch)).astype(np.float16)
            rows = zip(map(_key, batch), map(np.ndarray.tobytes, outputs), strict=True)
            try:
                with self._store:
                    self._store.executemany("INSERT OR IGNORE INTO outputs VALUES (?, ?)", rows)
            except sqlite3.Error as error:
                raise self._unwritable(error) from error

    def read(self, traces: Traces) -> NDArray[np.float32]:
        query = "SELECT output FROM outputs WHERE key = ?"
        stored = b"".join(self._store.execute(query, [_key(row)]).fetchone()[0] for row in traces)
        shape = (len(traces), *self._stages.output_shape[1:])
        return np.frombuffer(stored, np.float16).reshape(shape).astype(np.float32)

    def _unwritable(self, error: Exception) -> EctopyError:
        return EctopyError(
            f"cannot write {self.path}: {error}; set ECTOPY_CACHE to a folder with room"
        )


def _key(trace: Traces) -> bytes:
    return hashlib.blake2b(trace.tobytes(), digest_size=16).digest()
