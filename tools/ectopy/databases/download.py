"""Downloads a PhysioNet database, checked against the checksums published with it."""

import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from ectopy.databases import records
from ectopy.display.progress import track
from ectopy.errors import EctopyError

PHYSIONET_URL = "https://physionet.org/files"
VERSION = "1.0.0"
RETRIES = 2

_CHECKSUMS = "SHA256SUMS.txt"
# Records only. A name cannot hold a slash, so no list can lead outside the database's folder.
_ENTRY = re.compile(r"^([0-9a-f]{64}) [ *]?([\w-]+\.(?:hea|dat|atr))$", re.MULTILINE | re.ASCII)


@dataclass(frozen=True)
class Database:
    title: str
    credit: str
    labelled: tuple[str, ...]
    unlabelled: tuple[str, ...] = ()

    @property
    def needed_files(self) -> set[str]:
        """What training and evaluation read. A list that lacks one of these is not this one's."""
        names = [Path(record).name for record in self.labelled + self.unlabelled]
        signals = {f"{name}.{extension}" for name in names for extension in ("hea", "dat")}
        return signals | {f"{Path(record).name}.atr" for record in self.labelled}


DATABASES = {
    "mitdb": Database(
        "MIT-BIH Arrhythmia Database",
        "Moody and Mark, 2001",
        records.DS1 + records.DS2 + records.PACED,
    ),
    "svdb": Database(
        "MIT-BIH Supraventricular Arrhythmia Database", "Greenwald, 1990", records.SVDB
    ),
    "nstdb": Database(
        "MIT-BIH Noise Stress Test Database",
        "Moody, Muldrow and Mark, 1984",
        sum(records.NSTDB.values(), ()),
        records.NOISE,
    ),
}


def fetch(
    database: str, *, data: Path | str | None = None, url: str = PHYSIONET_URL, quiet: bool = True
) -> Path:
    """Downloads what is missing or damaged of `mitdb`, `svdb` or `nstdb`, and returns its folder.

    A file takes its name only once it is whole and verified, so an interrupted call can simply be
    repeated. A complete folder needs no network. `url` is a mirror that holds `mitdb/1.0.0/`, ...
    """
    needed = find_database(database).needed_files
    if not url.startswith(("http://", "https://")):
        raise EctopyError(
            f"{url!r} is not a web address: --url must start with https:// or http://"
        )
    folder = records.data_folder(data) / database
    source = f"{url.rstrip('/')}/{database}/{VERSION}"
    try:
        checksums = _read_checksums(folder)
        if needed <= checksums.keys() and not _faulty_files(folder, checksums):
            return folder
        checksums = _download_checksums(source, folder, needed)
        with track(_faulty_files(folder, checksums), f"Fetching {database}", quiet=quiet) as names:
            for name in names:
                _download(source, folder, name, checksums[name])
    except OSError as error:
        raise EctopyError(
            f"cannot write to {folder} ({error.strerror}): make room, or name another folder "
            "with --data or ECTOPY_DATA"
        ) from error
    return folder


def find_database(name: str) -> Database:
    if name not in DATABASES:
        raise EctopyError(f"there is no database {name!r}: choose from {', '.join(DATABASES)}")
    return DATABASES[name]


def _read_checksums(folder: Path) -> dict[str, str]:
    path = folder / _CHECKSUMS
    text = path.read_text("ascii", errors="replace") if path.is_file() else ""
    return {name: checksum for checksum, name in _ENTRY.findall(text)}


def _download_checksums(source: str, folder: Path, needed: set[str]) -> dict[str, str]:
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as scratch:
        _download(source, Path(scratch), _CHECKSUMS, None)
        checksums = _read_checksums(Path(scratch))
        if absent := needed - checksums.keys():
            raise EctopyError(
                f"{source}/{_CHECKSUMS} does not list {min(absent)}: check that the address leads "
                "to PhysioNet's files, and that no proxy or login page is in the way"
            )
        Path(scratch, _CHECKSUMS).replace(folder / _CHECKSUMS)
    return checksums


def _faulty_files(folder: Path, checksums: dict[str, str]) -> list[str]:
    import pooch

    return [
        name
        for name, checksum in checksums.items()
        if not (folder / name).is_file() or pooch.file_hash(str(folder / name)) != checksum
    ]


def _download(source: str, folder: Path, name: str, checksum: str | None) -> None:
    import pooch
    import requests

    def save(url: str, temporary: str, _: object) -> None:
        # Made anew so that it has the usual permissions: a data folder is often shared.
        Path(temporary).unlink()
        pooch.HTTPDownloader(chunk_size=1 << 16, timeout=30)(url, temporary, None)

    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        shelf = pooch.Pooch(folder, f"{source}/", {name: checksum}, retry_if_failed=RETRIES)
        shelf.fetch(name, downloader=save)
    except requests.RequestException as error:
        answer = error.response
        cause = type(error).__name__ if answer is None else f"HTTP status {answer.status_code}"
        raise EctopyError(
            f"cannot download {source}/{name} ({cause}): check the address and the connection, "
            "then repeat the command, which keeps what it has"
        ) from error
    except ValueError as error:
        raise EctopyError(
            f"{source}/{name} does not match its published checksum and was discarded: "
            "repeat the command, or name a mirror with --url"
        ) from error
    finally:
        logger.disabled = was_disabled
