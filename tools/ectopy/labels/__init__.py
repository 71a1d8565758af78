"""A recording's beat labels: WFDB annotations, EDF+ annotations, or a table of time and label."""

from ectopy.labels.finding import CORRECTED_SUFFIX, find_labels, output_stem
from ectopy.labels.matching import check_match, classes_at
from ectopy.labels.reading import Labels, read_labels, require_labels

__all__ = [
    "CORRECTED_SUFFIX",
    "Labels",
    "check_match",
    "classes_at",
    "find_labels",
    "output_stem",
    "read_labels",
    "require_labels",
]
