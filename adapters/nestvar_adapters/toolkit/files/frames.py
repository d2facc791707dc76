"""The columns of a pickled pandas DataFrame, from the inert records that stand for its parts."""

from itertools import pairwise
from typing import Any

import numpy as np

from nestvar_adapters.toolkit.files.pickles import Inert


def pickled_columns(frame: Inert) -> dict[str, Any] | None:
    """Its numeric columns by name. None unless pandas 1.3 or later wrote it, with plain names."""
    try:
        blocks, (labels, _) = frame.state["_mgr"].args[:2]
        names = _names(labels.args[1]["data"])
        found: dict[int, Any] = {}
        for block in blocks:
            values, places = (_value(part) for part in block.args[:2])
            if isinstance(values, np.ndarray) and values.ndim == 2:
                if isinstance(places, Inert):
                    places = range(len(names))[slice(*places.args)]
                found.update(zip(map(int, places), values, strict=True))
        return {names[place]: found[place] for place in sorted(found)}
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _value(node: Any) -> Any:
    return node.value if isinstance(node, Inert) and node.value is not None else node


def _names(data: Any) -> list[str]:
    data = _value(data)
    if isinstance(data, Inert) and data.name == "ArrowStringArray":
        kind, size, _, first, (_, ends, text), *_ = data.state["_pa_array"].args[0]
        width = "<i8" if kind.args[0] == "large_string" else "<i4"
        edges = np.frombuffer(ends.args[0], width)[first : first + size + 1]
        if (np.diff(edges) < 0).any():
            raise ValueError("the names overlap")
        return [bytes(text.args[0][a:b]).decode() for a, b in pairwise(edges)]
    if isinstance(data, Inert):  # pandas' own array of strings
        data = _value(data.state[1])
    if not all(isinstance(name, str) for name in data):
        raise TypeError("not names")
    return list(data)
