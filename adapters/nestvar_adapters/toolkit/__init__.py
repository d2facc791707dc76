"""What an adapter needs to open a source safely and make a Run of it. See docs/toolkit.md.

The names in `__all__` are the public interface; the modules that hold them are not.
"""

from nestvar.loading import NotARunError, ReadOptions
from nestvar.points.rows import static_counts
from nestvar.priors.distributions import Distribution
from nestvar.priors.parsing import parse_call
from nestvar.priors.recovered import (
    with_identified_prior,
    with_normalised_log_prior,
    with_recovered_prior,
)
from nestvar.run import ReportedEvidence
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints, live_counts
from nestvar_adapters.toolkit.assembly import assemble, join_batches
from nestvar_adapters.toolkit.columns import Columns, ordered_logl, with_zeros
from nestvar_adapters.toolkit.counts import (
    Schedule,
    births_fit,
    counts_from_volumes,
    counts_from_weights,
)
from nestvar_adapters.toolkit.evidence_checks import misfit
from nestvar_adapters.toolkit.file_roots import Layout
from nestvar_adapters.toolkit.files.containers import container_kind, open_container
from nestvar_adapters.toolkit.files.hdf5 import open_hdf5
from nestvar_adapters.toolkit.files.limits import require_size
from nestvar_adapters.toolkit.files.streams import content, head
from nestvar_adapters.toolkit.files.tables import read_table
from nestvar_adapters.toolkit.files.text import Table
from nestvar_adapters.toolkit.files.tree import (
    Fields,
    array,
    fields,
    last_number,
    number,
    optional_array,
    record,
    search,
    strings,
    unwrap,
)

__all__ = [
    "Columns",
    "Distribution",
    "Fields",
    "Floats",
    "Ints",
    "Layout",
    "NotARunError",
    "ReadOptions",
    "ReportedEvidence",
    "Schedule",
    "Table",
    "array",
    "assemble",
    "births_fit",
    "container_kind",
    "content",
    "counts_from_volumes",
    "counts_from_weights",
    "fields",
    "head",
    "join_batches",
    "last_number",
    "live_counts",
    "logsumexp",
    "misfit",
    "number",
    "open_container",
    "open_hdf5",
    "optional_array",
    "ordered_logl",
    "parse_call",
    "read_table",
    "record",
    "require_size",
    "search",
    "static_counts",
    "strings",
    "unwrap",
    "with_identified_prior",
    "with_normalised_log_prior",
    "with_recovered_prior",
    "with_zeros",
]
