"""UltraNest's text tables, given on their own, have the `format` of any other table."""

from pathlib import Path

from nestvar import Run
from nestvar_adapters import ultranest
from nestvar_adapters.toolkit import ReadOptions, ReportedEvidence
from nestvar_adapters.ultranest.tables import header_of

FORMAT = "table"
PRIORITY = ultranest.PRIORITY - 1


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Take those tables alone."""
    is_table = isinstance(source, Path) and header_of(source)
    return ultranest.read(source, options) if is_table else None
