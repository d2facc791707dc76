"""The former name of `_common.objects`, until every reader has switched."""

from nestvar_adapters._common.objects import as_text as text

__all__ = ["text"]
