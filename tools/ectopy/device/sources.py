"""Where the firmware's C sources and its host build are, in a checkout or an installed wheel."""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

import ectopy
from ectopy.errors import EctopyError


def packaged(name: str) -> Path:
    """A file that the wheel's build adds. An editable install keeps those in a second folder."""
    for folder in ectopy.__path__:
        if (path := Path(folder, "_firmware", name)).exists():
            return path
    raise EctopyError(f"this installation lacks the firmware's {name}; install ectopy again")


def host_program() -> Path:
    return packaged("ectopy-host.exe" if sys.platform == "win32" else "ectopy-host")


def firmware_folder() -> Path:
    """Holds `components` and `ports`. A checkout's own comes first, so that edits take effect."""
    checkout = Path(__file__).parents[3] / "firmware"
    return checkout if (checkout / "ports" / "qemu").is_dir() else packaged("components").parent


def component_folder(name: str) -> Path:
    return firmware_folder() / "components" / name


def code_in(*folders: Path) -> list[Path]:
    """The C and assembly files of these folders."""
    return [path for folder in folders for path in sorted(folder.glob("*.[cS]"))]


def content_hash(files: Iterable[Path]) -> str:
    """A SHA-256 of the files' contents, whatever their order. firmware.cmake does the same."""
    digests = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in files)
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def source_hash(port: str) -> str:
    """The firmware hash of the `host` or `qemu` port, when built from today's sources."""
    patterns = ("components/*/include/*.h", "components/*/src/*.[chS]", f"ports/{port}/*.[chS]")
    return content_hash(path for pattern in patterns for path in firmware_folder().glob(pattern))
