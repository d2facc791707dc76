"""LALInference's output."""

from nestvar import Run
from nestvar_adapters.toolkit import ReadOptions

FORMAT = "lalinference"
PRIORITY = 35


def read(source: object, options: ReadOptions) -> Run | None:
    """Recognise nothing yet."""
    return None
