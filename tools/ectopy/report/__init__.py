"""What was found, for programs and for people: JSON, CSV, WFDB annotations and an HTML report."""

from ectopy.report.document import to_document, to_json
from ectopy.report.files import Outputs, output_stems, write_outputs
from ectopy.report.page import render_html
from ectopy.report.source import Source
from ectopy.report.trace import Trace
from ectopy.report.wording import summary_rows

__all__ = [
    "Outputs",
    "Source",
    "Trace",
    "output_stems",
    "render_html",
    "summary_rows",
    "to_document",
    "to_json",
    "write_outputs",
]
