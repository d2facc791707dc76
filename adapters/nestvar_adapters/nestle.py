"""nestle's results."""

from nestvar import Run
from nestvar_adapters.toolkit import ReadOptions

FORMAT = "nestle"
PRIORITY = 35


def read(source: object, options: ReadOptions) -> Run | None:
    """Recognise nothing yet."""
    return None
