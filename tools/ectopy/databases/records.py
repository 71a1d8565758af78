"""The PhysioNet databases: their splits, their signals and their reference labels.

A record is named by its path under the data folder, without an extension: "mitdb/100".
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError


def _records(database: str, names: str) -> tuple[str, ...]:
    return tuple(f"{database}/{name}" for name in names.split())


# De Chazal's division of the 44 unpaced MIT-BIH records. Nothing is trained or chosen on DS2.
DS1 = _records(
    "mitdb",
    "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230",
)
DS2 = _records(
    "mitdb",
    "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234",
)
SEEN_IN_DS1 = "mitdb/202"  # the same person as 201
PACED = _records("mitdb", "102 104 107 217")

# 52 of the 78 records. They are named so that a full download trains the same model.
SVDB = _records(
    "svdb",
    """800 801 803 804 806 807 809 810 812 820 822 823 825 826 828 829 841 842 844 845 847 848
    850 851 853 854 856 857 859 860 862 863 865 866 868 869 871 872 874 875 877 878 880 881
    883 884 886 887 889 890 892 893""",
)

# By signal-to-noise ratio in dB: records 118 and 119, both of DS1, with electrode motion added.
NSTDB = {
    snr_db: _records("nstdb", f"118e{suffix} 119e{suffix}")
    for snr_db, suffix in {24: "24", 18: "18", 12: "12", 6: "06", 0: "00", -6: "_6"}.items()
}
# Baseline wander, electrode motion and muscle noise. Signal 0 is in the NSTDB test records, so
# only signal 1 may augment training.
NOISE = _records("nstdb", "bw em ma")

AAMI_CLASSES = "NSVFQ"
AAMI_CLASS_OF_SYMBOL = {
    symbol: aami_class
    for aami_class, symbols in zip(
        AAMI_CLASSES, ("NLRB", "AaJSjen", "VrE", "F", "/fQ?"), strict=True
    )
    for symbol in symbols
}


@dataclass(frozen=True, eq=False)
class Lead:
    millivolts: NDArray[np.float64]
    rate_hz: float
    name: str


@dataclass(frozen=True, eq=False)
class Annotations:
    """Everything in an annotation file, beat or not, by its WFDB symbol."""

    samples: NDArray[np.int64]
    symbols: NDArray[np.str_]
    rate_hz: float


@dataclass(frozen=True, eq=False)
class Reference:
    """A record's labelled beats, from its start, less those in flutter or fibrillation."""

    times_s: NDArray[np.float64]
    classes: NDArray[np.str_]  # of AAMI_CLASSES
    duration_s: float
    flutter_spans_s: tuple[tuple[float, float], ...] = ()

    def in_flutter(self, times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        return _within(times_s, self.flutter_spans_s)


def data_folder(path: Path | str | None = None) -> Path:
    """The folder that holds mitdb/, svdb/, ...: `path`, else ECTOPY_DATA, else the user's cache."""
    if chosen := path or os.environ.get("ECTOPY_DATA"):
        return Path(chosen).expanduser().absolute()
    import pooch

    return Path(pooch.os_cache("ectopy")) / "data"


def record_path(
    record: str, data: Path | None = None, extensions: tuple[str, ...] = ("hea", "dat")
) -> Path:
    """The record's path without an extension, once its files are known to be there."""
    path = data_folder(data) / record
    for extension in extensions:
        if not Path(f"{path}.{extension}").is_file():
            raise EctopyError(
                f"{path}.{extension} is missing: {_how_to_get(path)}, "
                "or name the databases' folder with --data or ECTOPY_DATA"
            )
    return path


def read_lead(record: str, lead: int | str = 0, data: Path | None = None) -> Lead:
    """One signal of a record, by index or by name."""
    import wfdb

    path = record_path(record, data)
    try:
        contents = wfdb.rdrecord(str(path))
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise _damaged(path, error) from error
    names = list(contents.sig_name)
    index = names.index(lead) if lead in names else lead
    if not isinstance(index, int) or not 0 <= index < len(names):
        raise EctopyError(f"{record} has no lead {lead!r}: choose from {', '.join(names)}")
    return Lead(np.ascontiguousarray(contents.p_signal[:, index]), contents.fs, names[index])


def read_annotations(record: str, data: Path | None = None) -> Annotations:
    import wfdb

    path = record_path(record, data, ("hea", "atr"))
    try:
        contents = wfdb.rdann(str(path), "atr")
        return Annotations(contents.sample, np.array(contents.symbol, np.str_), float(contents.fs))
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise _damaged(path, error) from error


def read_reference(record: str, data: Path | None = None) -> Reference:
    import wfdb

    annotations = read_annotations(record, data)
    times_s = annotations.samples / annotations.rate_hz
    duration_s = wfdb.rdheader(str(data_folder(data) / record)).sig_len / annotations.rate_hz
    spans_s = _flutter_spans(times_s, annotations.symbols, duration_s)
    is_beat = np.isin(annotations.symbols, list(AAMI_CLASS_OF_SYMBOL)) & ~_within(times_s, spans_s)
    classes = np.array([AAMI_CLASS_OF_SYMBOL[s] for s in annotations.symbols[is_beat]], np.str_)
    return Reference(times_s[is_beat], classes, duration_s, spans_s)


def _flutter_spans(
    times_s: NDArray[np.float64], symbols: NDArray[np.str_], duration_s: float
) -> tuple[tuple[float, float], ...]:
    ends_s = np.append(times_s[symbols == "]"], duration_s)
    spans: list[tuple[float, float]] = []
    for start_s in times_s[symbols == "["].tolist():
        if not spans or start_s > spans[-1][1]:
            spans.append((start_s, float(ends_s[np.searchsorted(ends_s[:-1], start_s)])))
    return tuple(spans)


def _within(
    times_s: NDArray[np.float64], spans_s: tuple[tuple[float, float], ...]
) -> NDArray[np.bool_]:
    inside = np.zeros(len(times_s), np.bool_)
    for start_s, end_s in spans_s:
        inside |= (times_s >= start_s) & (times_s <= end_s)
    return inside


def _damaged(path: Path, error: Exception) -> EctopyError:
    return EctopyError(f"record {path} is damaged ({error}): {_how_to_get(path)} to mend it")


def _how_to_get(path: Path) -> str:
    database = path.parent.name
    if database in {record.split("/")[0] for record in DS1 + SVDB + NOISE}:
        return f"run `ectopy data fetch {database}`"
    return "put a good copy of the record there"
