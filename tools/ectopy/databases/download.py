"""Downloads a PhysioNet database, checked against the checksums published with it."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ectopy.databases import records
from ectopy.display.progress import track
from ectopy.errors import EctopyError

PHYSIONET_URL = "https://physionet.org/files"
VERSION = "1.0.0"
RETRIES = 2

_CHECKSUMS = "SHA256SUMS.txt"
_ENTRY = re.compile(r"^([0-9a-f]{64}) [ *]?(\S+)$", re.MULTILINE | re.ASCII)


@dataclass(frozen=True)
class Database:
    title: str
    credit: str
    labelled: tuple[str, ...]
    unlabelled: tuple[str, ...] = ()
    signal_extensions: tuple[str, ...] = ("hea", "dat")
    label_extensions: tuple[str, ...] = ("atr",)
    other_files: tuple[str, ...] = ()
    physionet_name: str | None = None  # where it is not ours
    physionet_folders: str = ""  # a pattern for the folders above the files, which we keep flat
    is_fetched_whole: bool = True  # or else only `needed_files`

    @property
    def needed_files(self) -> set[str]:
        """What training and evaluation read. A list that lacks one of these is not this one's."""
        signals = product(self.labelled + self.unlabelled, self.signal_extensions)
        labels = product(self.labelled, self.label_extensions)
        files = {f"{Path(record).name}.{extension}" for record, extension in (*signals, *labels)}
        return files.union(self.other_files)


class _Listed(NamedTuple):
    remote_path: str
    checksum: str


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
    "vfdb": Database(
        "MIT-BIH Malignant Ventricular Ectopy Database", "Greenwald, 1986", records.VFDB
    ),
    "cudb": Database(
        "Creighton University Ventricular Tachyarrhythmia Database",
        "Nolle, Badura, Catlett, Bowser and Sketch, 1986",
        records.CUDB,
    ),
    "cinc2017": Database(
        "PhysioNet/CinC Challenge 2017",
        "Clifford et al., 2017, recorded by AliveCor",
        records.CINC2017,
        signal_extensions=("hea", "mat"),
        label_extensions=(),
        other_files=(records.CINC2017_LABELS,),
        physionet_name="challenge-2017",
        physionet_folders=r"training/(?:A0\d/)?",
        is_fetched_whole=False,
    ),
    "afdb": Database(
        "MIT-BIH Atrial Fibrillation Database",
        "Moody and Mark, 1983",
        records.AFDB,
        signal_extensions=("hea",),
        label_extensions=("atr", "qrs"),
        is_fetched_whole=False,
    ),
}


def fetch(
    database: str, *, data: Path | str | None = None, url: str = PHYSIONET_URL, quiet: bool = True
) -> Path:
    """Downloads what is missing or damaged of one of DATABASES, and returns its folder.

    A file takes its name only once it is whole and verified, so an interrupted call can simply be
    repeated. A complete folder needs no network. `url` is a mirror that holds `mitdb/1.0.0/`, ...
    """
    contents = find_database(database)
    if not url.startswith(("http://", "https://")):
        raise EctopyError(
            f"{url!r} is not a web address: --url must start with https:// or http://"
        )
    folder = records.data_folder(data) / database
    source = f"{url.rstrip('/')}/{contents.physionet_name or database}/{VERSION}"
    try:
        listed = _read_checksums(folder, contents)
        if contents.needed_files <= listed.keys() and not _faulty_files(folder, listed):
            return folder
        listed = _download_checksums(source, folder, contents)
        with track(_faulty_files(folder, listed), f"Fetching {database}", quiet=quiet) as names:
            for name in names:
                remote_path, checksum = listed[name]
                _download(f"{source}/{remote_path}", folder / name, checksum)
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


def _read_checksums(folder: Path, database: Database) -> dict[str, _Listed]:
    """The files to fetch, by name. A name has no slash, so no list can lead out of the folder."""
    path = folder / _CHECKSUMS
    text = path.read_text("ascii", errors="replace") if path.is_file() else ""
    in_its_place = re.compile(database.physionet_folders + r"([\w-]+\.(\w+))", re.ASCII)
    needed = database.needed_files
    extensions = database.signal_extensions + database.label_extensions
    listed = {}
    for checksum, remote_path in _ENTRY.findall(text):
        if match := in_its_place.fullmatch(remote_path):
            name, extension = match.groups()
            if name in needed or (database.is_fetched_whole and extension in extensions):
                listed[name] = _Listed(remote_path, checksum)
    return listed


def _download_checksums(source: str, folder: Path, database: Database) -> dict[str, _Listed]:
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as scratch:
        _download(f"{source}/{_CHECKSUMS}", Path(scratch, _CHECKSUMS), None)
        listed = _read_checksums(Path(scratch), database)
        if absent := database.needed_files - listed.keys():
            raise EctopyError(
                f"{source}/{_CHECKSUMS} does not list {min(absent)}: check that the address leads "
                "to PhysioNet's files, and that no proxy or login page is in the way"
            )
        Path(scratch, _CHECKSUMS).replace(folder / _CHECKSUMS)
    return listed


def _faulty_files(folder: Path, listed: dict[str, _Listed]) -> list[str]:
    import pooch

    return [
        name
        for name, (_, checksum) in listed.items()
        if not (folder / name).is_file() or pooch.file_hash(str(folder / name)) != checksum
    ]


def _download(address: str, path: Path, checksum: str | None) -> None:
    import pooch
    import requests

    def save(url: str, temporary: str, _: object) -> None:
        # Made anew so that it has the usual permissions: a data folder is often shared.
        Path(temporary).unlink()
        pooch.HTTPDownloader(chunk_size=1 << 16, timeout=30)(url, temporary, None)

    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        shelf = pooch.Pooch(
            path.parent, "", {path.name: checksum}, {path.name: address}, retry_if_failed=RETRIES
        )
        shelf.fetch(path.name, downloader=save)
    except requests.RequestException as error:
        answer = error.response
        cause = type(error).__name__ if answer is None else f"HTTP status {answer.status_code}"
        raise EctopyError(
            f"cannot download {address} ({cause}): check the address and the connection, "
            "then repeat the command, which keeps what it has"
        ) from error
    except ValueError as error:
        raise EctopyError(
            f"{address} does not match its published checksum and was discarded: "
            "repeat the command, or name a mirror with --url"
        ) from error
    finally:
        logger.disabled = was_disabled
