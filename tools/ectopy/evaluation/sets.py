"""What is evaluated, and the peer's figures for it."""

from collections.abc import Iterable
from dataclasses import dataclass

from ectopy import databases
from ectopy.errors import EctopyError


@dataclass(frozen=True)
class PeerFigures:
    """Gross figures in percent, measured end to end on signal 0 with stock `bxb`."""

    qrs_sensitivity: float
    qrs_predictivity: float
    v_sensitivity: float
    v_predictivity: float

    @property
    def v_f1(self) -> float:
        product = self.v_sensitivity * self.v_predictivity
        return 2 * product / (self.v_sensitivity + self.v_predictivity)


@dataclass(frozen=True)
class RecordSet:
    name: str
    group: str  # choosing the group's name chooses all of its sets
    title: str
    records: tuple[str, ...]
    lead: int = 0
    osea: PeerFigures | None = None
    note: str = ""


OWN = "recordings"  # the name of the set that a user's own recordings make
OWN_SET = RecordSet(OWN, OWN, "Your recordings", ())

_OSEA_BY_SNR = {
    12: PeerFigures(100.00, 92.26, 92.31, 64.33),
    6: PeerFigures(99.05, 76.23, 78.78, 34.14),
    0: PeerFigures(95.22, 67.78, 65.25, 18.62),
}

# The PVC count of each record, with the sensor's samples multiplied by each of these.
GAINS = (-1.0, 0.25, 0.5, 2.0, 4.0)
INVARIANCE = RecordSet("invariance", "invariance", "DS2", databases.DS2)

SETS = (
    RecordSet(
        "ds2",
        "ds2",
        "DS2",
        databases.DS2,
        osea=PeerFigures(99.85, 99.82, 95.72, 96.73),
        note="Record 202 is the same person as 201, of DS1.",
    ),
    RecordSet(
        "ds2-without-202",
        "ds2",
        "DS2 without 202",
        tuple(record for record in databases.DS2 if record != databases.SEEN_IN_DS1),
        osea=PeerFigures(99.85, 99.81, 95.77, 97.15),
    ),
    RecordSet("ds2-other-lead", "ds2-other-lead", "DS2, other lead", databases.DS2, lead=1),
    *(
        RecordSet(
            f"nstdb-{snr_db}db".replace("--", "-minus-"),
            "nstdb",
            f"NSTDB {snr_db} dB",
            records,
            osea=_OSEA_BY_SNR.get(snr_db),
            note="NSTDB is records 118 and 119, of DS1, with noise added.",
        )
        for snr_db, records in databases.NSTDB.items()
    ),
    RecordSet(
        "paced", "paced", "Paced", databases.PACED, osea=PeerFigures(99.90, 99.95, 85.07, 98.84)
    ),
    RecordSet("ds1", "ds1", "DS1", databases.DS1, osea=PeerFigures(99.67, 99.75, 92.16, 96.51)),
    RecordSet("svdb", "svdb", "SVDB", databases.SVDB, osea=PeerFigures(99.91, 99.46, 78.46, 69.06)),
    INVARIANCE,
)

# These have no beat labels.
HAND_HELD = RecordSet("cinc2017", "cinc2017", "CinC 2017", databases.CINC2017)
PURE_NOISE = RecordSet("noise", "noise", "NSTDB's noise alone", databases.NOISE)
NOISE_GAINS = (0.01, 0.1, 1.0, 10.0, 100.0)
RHYTHM_SETS = (
    RecordSet("vfdb", "episodes", "VFDB", databases.VFDB),
    RecordSet("cudb", "episodes", "CUDB", databases.CUDB),
    HAND_HELD,
    PURE_NOISE,
)


def choose_sets(names: Iterable[str]) -> list[RecordSet]:
    """The sets with these names or in these groups, in the order of SETS and RHYTHM_SETS."""
    wanted, sets = {name.lower() for name in names}, SETS + RHYTHM_SETS
    known = list(dict.fromkeys([each.group for each in sets] + [each.name for each in sets]))
    if unknown := wanted.difference(known):
        raise EctopyError(f"there is no set {min(unknown)!r}: choose from {', '.join(known)}")
    return [each for each in sets if wanted & {each.name, each.group}]
