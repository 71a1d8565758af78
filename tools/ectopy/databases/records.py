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

# Ventricular tachycardia and fibrillation: 15 of VFDB's 22 records, and 24 of CUDB's 35.
VFDB = _records("vfdb", "418 419 421 422 424 425 427 428 430 602 607 609 611 612 615")
CUDB = tuple(f"cudb/cu{number:02}" for number in range(1, 36) if number % 3)
# Hand-held recordings: a third of the 8,528 in the challenge's training set.
CINC2017 = tuple(f"cinc2017/A{number:05}" for number in range(2, 8529, 3))
CINC2017_LABELS = "REFERENCE-v3.csv"
# Atrial fibrillation. Only the rhythm labels and the beat times are used, not the signals.
AFDB = _records(
    "afdb",
    """00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995
    07162 07859 07879 07910 08215 08219 08378 08405 08434 08455""",
)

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
    notes: tuple[str, ...] = ()  # one for each: a rhythm change, "+", has its rhythm, as "(VT"
    subtypes: tuple[int, ...] = ()  # one for each: a quality change, "~", has -1 if unreadable

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.samples / self.rate_hz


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

    signal_extension = "mat" if record.startswith("cinc2017/") else "dat"
    path = record_path(record, data, ("hea", signal_extension))
    try:
        contents = wfdb.rdrecord(str(path))
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise _damaged(path, error) from error
    names = list(contents.sig_name)
    index = names.index(lead) if lead in names else lead
    if not isinstance(index, int) or not 0 <= index < len(names):
        raise EctopyError(f"{record} has no lead {lead!r}: choose from {', '.join(names)}")
    return Lead(np.ascontiguousarray(contents.p_signal[:, index]), contents.fs, names[index])


def read_annotations(record: str, data: Path | None = None, annotator: str = "atr") -> Annotations:
    import wfdb

    path = record_path(record, data, ("hea", annotator))
    try:
        contents = wfdb.rdann(str(path), annotator)
        return Annotations(
            contents.sample,
            np.array(contents.symbol, np.str_),
            float(contents.fs),
            tuple(note.rstrip("\0").strip() for note in contents.aux_note),
            tuple(contents.subtype.tolist()),
        )
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise _damaged(path, error) from error


def read_duration_s(record: str, data: Path | None = None) -> float:
    """As the header gives it: 0 for a record without signals."""
    import wfdb

    path = record_path(record, data, ("hea",))
    try:
        header = wfdb.rdheader(str(path))
        return float((header.sig_len or 0) / header.fs)
    except (ValueError, IndexError, TypeError, OSError) as error:
        raise _damaged(path, error) from error


def read_reference(record: str, data: Path | None = None) -> Reference:
    annotations = read_annotations(record, data)
    return make_reference(annotations.times_s, annotations.symbols, read_duration_s(record, data))


def make_reference(
    times_s: NDArray[np.float64], symbols: NDArray[np.str_], duration_s: float
) -> Reference:
    """From annotations in time order, by their WFDB symbols. Those that are no beat are dropped."""
    spans_s = flutter_spans(times_s, symbols, duration_s)
    is_beat = np.isin(symbols, list(AAMI_CLASS_OF_SYMBOL)) & ~_within(times_s, spans_s)
    classes = np.array([AAMI_CLASS_OF_SYMBOL[symbol] for symbol in symbols[is_beat]], np.str_)
    return Reference(times_s[is_beat], classes, duration_s, spans_s)


def flutter_spans(
    times_s: NDArray[np.float64], symbols: NDArray[np.str_], duration_s: float
) -> tuple[tuple[float, float], ...]:
    """From each `[` to the next `]`, or to the record's end."""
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
    if database in ("mitdb", "svdb", "nstdb", "vfdb", "cudb", "cinc2017", "afdb"):
        return f"run `ectopy data fetch {database}`"
    return "put a good copy of the record there"
