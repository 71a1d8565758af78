"""Scores the whole int8 chain on the databases: sensor bytes in, labels out, by EC57."""

from ectopy.evaluation.results import Evaluation
from ectopy.evaluation.run import evaluate

__all__ = ["Evaluation", "evaluate"]
