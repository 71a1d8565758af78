"""PVC detection on a wearable ESP32. docs/python-api.md describes these names.

Each is imported on first use, so that `import ectopy` and `ectopy --help` are quick.
"""

import importlib
from typing import TYPE_CHECKING

from ectopy import _former_names

if TYPE_CHECKING:
    from ectopy.analysis import Analysis, SignalState
    from ectopy.analysis.api import analyze
    from ectopy.analysis.features import Features, features
    from ectopy.analysis.rhythm import Rhythm, summarize
    from ectopy.databases.download import fetch
    from ectopy.device.demonstration import demo
    from ectopy.device.monitoring import monitor
    from ectopy.device.replaying import replay
    from ectopy.device.settings import configure
    from ectopy.device.targets import connect
    from ectopy.errors import EctopyError
    from ectopy.evaluation import Evaluation, evaluate
    from ectopy.model import Model
    from ectopy.readers import Recording, open_recording

__all__ = [
    "Analysis",
    "EctopyError",
    "Evaluation",
    "Features",
    "Model",
    "Recording",
    "Rhythm",
    "SignalState",
    "analyze",
    "configure",
    "connect",
    "demo",
    "evaluate",
    "features",
    "fetch",
    "monitor",
    "open_recording",
    "replay",
    "summarize",
]

_MODULE_OF = {
    "Analysis": "analysis",
    "EctopyError": "errors",
    "Evaluation": "evaluation",
    "Features": "analysis.features",
    "Model": "model",
    "Recording": "readers",
    "Rhythm": "analysis.rhythm",
    "SignalState": "analysis",
    "analyze": "analysis.api",
    "configure": "device.settings",
    "connect": "device.targets",
    "demo": "device.demonstration",
    "evaluate": "evaluation",
    "features": "analysis.features",
    "fetch": "databases.download",
    "monitor": "device.monitoring",
    "open_recording": "readers",
    "replay": "device.replaying",
    "summarize": "analysis.rhythm",
}

_former_names.install()

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _former_names.MOVED:
            return importlib.import_module(f"ectopy.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'ectopy' has no attribute {name!r}")
        return getattr(importlib.import_module(f"ectopy.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
