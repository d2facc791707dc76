"""How much a file may ask of the reader. docs/sources.md states these."""

from nestvar.support.validation import InputError

MAX_BYTES = 4 * 2**30  # a file, or its unpacked content
MAX_EXPANSION = 100  # real runs compress less than tenfold
FREE_BYTES = 32 * 2**20  # content this small may expand any number of times
MAX_NESTING = 100  # far deeper than any real run, and well within Python's recursion limit
MAX_LINKS = 20_000_000  # items of containers that are searched for a run


def unpacked_limit(stored_bytes: int) -> int:
    """The most content that this many stored bytes may stand for."""
    return min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * stored_bytes))


def require_size(n_bytes: int, limit: int = MAX_BYTES) -> None:
    """Refuse content that is too large, before memory is allocated for it.

    Parameters
    ----------
    n_bytes : int
        The size of the content.
    limit : int, default 4 GiB
        The most bytes that are allowed.

    Raises
    ------
    InputError
        If the size exceeds the limit.
    """
    if n_bytes <= limit:
        return
    if n_bytes > MAX_BYTES:
        raise InputError(
            f"the content is larger than the limit of {MAX_BYTES // 2**30} GiB; if it is a real "
            "run, open it yourself and pass the object, or save the run without the other data"
        )
    raise InputError(
        f"the content would take more than the limit of {limit // 2**20} MiB for a file of this "
        "size, so it may be damaged. If it is a real run that is highly compressed, store it "
        "uncompressed, or open it yourself and pass the object"
    )


def too_deep() -> InputError:
    """The error for content nested past the limit."""
    return InputError(
        f"the content is nested past the limit of {MAX_NESTING} levels; save the run on its own"
    )
