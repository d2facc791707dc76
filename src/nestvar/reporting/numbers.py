"""The former home of `nestvar.support.formatting`."""

from nestvar.support.formatting import probability, rounded, with_error

__all__ = ["probability", "rounded", "with_error"]
