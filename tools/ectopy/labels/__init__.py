"""A recording's beat labels: WFDB annotations, EDF+ annotations, or a table of time and label."""

from ectopy.labels.finding import CORRECTED_SUFFIX, find_labels, output_stem
from ectopy.labels.listing import list_recordings, record_name
from ectopy.labels.matching import check_match, classes_at
from ectopy.labels.reading import Labels, read_labels, require_labels

__all__ = [
    "CORRECTED_SUFFIX",
    "Labels",
    "check_match",
    "classes_at",
    "find_labels",
    "list_recordings",
    "output_stem",
    "read_labels",
    "record_name",
    "require_labels",
]
