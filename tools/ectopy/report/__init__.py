"""What was found, for programs and for people: JSON, CSV, WFDB annotations and an HTML report."""

from ectopy.report.document import to_document, to_json
from ectopy.report.source import Source
from ectopy.report.wording import summary_rows

__all__ = ["Source", "summary_rows", "to_document", "to_json"]
