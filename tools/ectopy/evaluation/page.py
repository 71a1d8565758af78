"""The files of `evaluate --out`: the JSON, and one self-contained HTML page."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.display.templating import load_templates
from ectopy.evaluation import roc, tables
from ectopy.evaluation.results import Evaluation
from ectopy.evaluation.scoring import COLUMNS, ROWS, Score
from ectopy.report.files import write_files

# The false positive axis is logarithmic, since all that matters happens under 1%.
DECADES = 5
PLOT_SIZE = 250
PAGE_NAME = "evaluation.html"


@dataclass(frozen=True)
class Plot:
    """A curve in the plot's own units, with the point at which the device works."""

    label: str
    area: float
    points: str
    device_x: float
    device_y: float


def write_outputs(
    folder: Path, evaluation: Evaluation, events: dict[str, list[roc.Events]]
) -> None:
    contents = {
        folder / "evaluation.json": json.dumps(evaluation.to_document(), indent=1) + "\n",
        folder / PAGE_NAME: render_html(evaluation, events),
    }
    write_files(folder, {path: text.encode() for path, text in contents.items()})


def render_html(evaluation: Evaluation, events: dict[str, list[roc.Events]]) -> str:
    environment = load_templates("ectopy.evaluation", ".")
    return environment.get_template("page.html").render(
        summary=reversed(list(tables.summary_tables(evaluation))),
        notes=list(tables.closing_notes(evaluation)),
        sets=[
            {
                "name": name,
                "title": tables.title(result),
                "confusion": result.gross.confusion.tolist(),
                "plots": _plots(result.gross, events[name]),
                "records": tables.record_table(result),
            }
            for name, result in evaluation.sets.items()
        ],
        rows=ROWS,
        columns=COLUMNS,
        decades=DECADES,
        size=PLOT_SIZE,
    )


def _plots(score: Score, records: list[roc.Events]) -> list[Plot]:
    plots = []
    for label, negatives in roc.NEGATIVES.items():
        if curve := roc.trace_curve(records, label):
            corners = np.column_stack([_x(curve.false_rates), _y(curve.sensitivities)]).round(1)
            points = " ".join(dict.fromkeys(f"{x:g},{y:g}" for x, y in corners))
            false_rate = score.cells(negatives, label) / score.cells(negatives, COLUMNS)
            sensitivity = score.cells(label, label) / score.cells(label, COLUMNS)
            device = float(_x(false_rate)), float(_y(sensitivity))
            plots.append(Plot(label, curve.area, points, *device))
    return plots


def _x(false_rates: ArrayLike) -> NDArray[np.float64]:
    decades = np.log10(np.maximum(false_rates, 10.0**-DECADES))
    return np.asarray(PLOT_SIZE * (1 + decades / DECADES))


def _y(sensitivities: ArrayLike) -> NDArray[np.float64]:
    return PLOT_SIZE * (1 - np.asarray(sensitivities, np.float64))
