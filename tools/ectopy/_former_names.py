"""Keeps the module names of release 0.1 importable, as the very modules that they now are."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "batch": "commands._batch",
    "bmd101": "sensor.bmd101",
    "chain": "analysis.chain",
    "download": "databases.download",
    "flash": "device.flash",
    "gaps": "sensor.gaps",
    "levelling": "sensor.scaling",
    "offline": "analysis.api",
    "progress": "display.progress",
    "resample": "sensor.resample",
    "rhythm": "analysis.rhythm",
    "scoring": "evaluation.scoring",
    "table_format": "model.table_format",
    "templating": "display.templating",
    "terminal": "display.terminal",
}


class _Redirect:
    """An import finder and its loader."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "ectopy" or module not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever is in sys.modules after this call.
        present = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"ectopy.{present}")


def install() -> None:
    sys.meta_path.insert(0, _Redirect())
