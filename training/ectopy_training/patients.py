"""Annotated recordings, held in memory as the sensor would deliver them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy.databases import Reference, read_lead, read_reference
from ectopy.sensor import sensor_samples


@dataclass(frozen=True, eq=False)
class Patient:
    record: str
    leads: tuple[NDArray[np.int16], ...]  # at 512 Hz, all with a QRS of about the same size
    reference: Reference

    def count(self, aami_class: str) -> int:
        return int(np.count_nonzero(self.reference.classes == aami_class))


def read_patient(record: str, data: Path | None) -> Patient:
    leads = [read_lead(record, index, data) for index in (0, 1)]
    samples = tuple(sensor_samples(lead.millivolts, lead.rate_hz) for lead in leads)
    return Patient(record, samples, read_reference(record, data))


def deal_folds(patients: list[Patient], count: int) -> list[list[Patient]]:
    """Divides the patients so that each fold gets its share of each database's PVCs."""
    ranked = sorted(patients, key=lambda p: (p.record.split("/")[0], -p.count("V"), p.record))
    there_and_back = [*range(count), *reversed(range(count))]
    folds: list[list[Patient]] = [[] for _ in range(count)]
    for rank, patient in enumerate(ranked):
        folds[there_and_back[rank % len(there_and_back)]].append(patient)
    return folds
