"""The former name of `_common.fortran`, until every reader has switched."""

from nestvar_adapters._common.fortran import decode as text_of
from nestvar_adapters._common.fortran import read_rows

__all__ = ["read_rows", "text_of"]
