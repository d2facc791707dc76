"""An unpickler that imports nothing and calls nothing.

Every global becomes an `Inert` record. NumPy's own constructors are not trusted either, since a
forged dtype can make them read bytes as pointers: arrays are rebuilt here from plain buffers.
It extends the standard library's Python unpickler, whose opcodes can be replaced one by one.
"""

import io
import math
import pickle
import re
import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files.limits import MAX_NESTING, too_deep

_PLAIN_DTYPE = re.compile(r"[biuf]\d{1,2}|[SU]\d{1,6}")
_HOLDS_OBJECTS = 1  # among a dtype's flags
_Encoder = Callable[[str], bytes]
_MAX_STACK = 200_000  # real pickles add to their containers a thousand items at a time
_MAX_MARKS = 10 * MAX_NESTING
_STANDARD: dict[int, Callable[[Any], None]] = pickle._Unpickler.dispatch


class Inert:
    """Stands in for a global, or for an object made from one. It only keeps what it is given."""

    __slots__ = ("args", "elements", "items", "name", "state", "value")

    def __init__(self, name: str, args: tuple[Any, ...] = ()) -> None:
        self.name = name  # without its module
        self.args = args
        self.state: Any = None
        self.items: dict[Any, Any] = {}
        self.elements: list[Any] = []
        self.value: Any = None  # the array, if that is what this stands for

    def __setitem__(self, key: Any, value: Any) -> None:
        self.items[key] = value

    def append(self, element: Any) -> None:
        """Keep an element of a list subclass."""
        self.elements.append(element)


def unpickle(data: bytes) -> Any:
    """The object in `data`, or a list of them if several were dumped one after another."""
    stream, found = io.BytesIO(data), list[Any]()
    try:
        while not found or data[stream.tell() : stream.tell() + 1] == pickle.PROTO:
            found.append(_Unpickler(stream).load())
    except InputError:
        raise
    except Exception as error:  # a damaged pickle can fail in any opcode
        raise InputError(
            f"the pickle is truncated or damaged ({type(error).__name__} at byte "
            f"{stream.tell()}); copy it again, or if its own program opens it, pass the object"
        ) from None
    return found[0] if len(found) == 1 else found


def _dtype_code(dtype: Any) -> str:
    is_dtype = isinstance(dtype, Inert) and dtype.name == "dtype" and dtype.args
    code = dtype.args[0] if is_dtype else ""
    if isinstance(code, Inert) and code.name == "record":
        return "V"
    return code if isinstance(code, str) else ""


def _plain_dtype(dtype: Any) -> np.dtype[Any] | None:
    code = _dtype_code(dtype)
    return _named_dtype(code, bool(dtype.state and dtype.state[1] == ">")) if code else None


@lru_cache(maxsize=64)  # a checkpoint has an array for each point
def _named_dtype(code: str, big_endian: bool) -> np.dtype[Any] | None:
    is_plain = _PLAIN_DTYPE.fullmatch(code) and code[1:] != "0"
    return np.dtype((">" if big_endian else "<") + code) if is_plain else None


def _safe_dtype(dtype: Any) -> np.dtype[Any] | None:
    """Plain numbers or text, or a record of those. Any other field of a record is left out."""
    if not _dtype_code(dtype).startswith("V"):
        return _plain_dtype(dtype)
    names, parts, size = dtype.state[3:6]
    kept = [name for name in names or () if _plain_dtype(parts[name][0]) is not None]
    layout: Any = {
        "names": kept,
        "formats": [_plain_dtype(parts[name][0]) for name in kept],
        "offsets": [parts[name][1] for name in kept],
        "itemsize": size,
    }
    return np.dtype(layout) if kept else None


def _array(raw: Any, dtype: Any, shape: Any, fortran: bool, as_bytes: _Encoder) -> Any:
    """An array of plain numbers or text; a list for an object array; otherwise None."""
    if isinstance(raw, list):
        is_objects = _dtype_code(dtype).startswith("O")
        return (raw[0] if shape == () else raw) if is_objects else None
    safe = _safe_dtype(dtype)
    if safe is None:
        return None
    if isinstance(raw, str):  # written by Python 2
        raw = as_bytes(raw)
    return np.frombuffer(raw, safe).reshape(shape, order="F" if fortran else "C")


def _construct(function: Any, args: Any, as_bytes: _Encoder) -> Any:
    """What calling `function` would have given, for the few kinds that hold data."""
    if not isinstance(function, Inert) or not isinstance(args, tuple):
        raise TypeError("not a call")
    match function.name, args:
        case "scalar", (dtype, raw):
            value = _array(raw, dtype, (), False, as_bytes)
            is_small = isinstance(value, np.ndarray) and value.nbytes < 100
            return value.item() if is_small and not value.dtype.names else value
        case "_frombuffer", (raw, dtype, shape, "C" | "F" as order, *_):
            return _array(raw, dtype, shape, order == "F", as_bytes)
        case "_frombuffer", (raw, dtype, shape, "K", tuple(axes)):
            return _array(raw, dtype, shape, False, as_bytes).transpose(axes)
        case "_create_array" | "_reconstruct_array", (_, _, (_, shape, dtype, fortran, raw), *_):
            # dill's and JAX's
            return _array(raw, dtype, shape, fortran, as_bytes)
        case "getattr" | "_get_attr", (_, str(name), *_):
            return Inert(name)
        case "_load_type", (str(name),):  # dill
            return Inert(name)
        case "encode", (str(text), "latin1"):  # bytes, before protocol 3
            return as_bytes(text)
        case "bytearray", (bytes(raw),):
            return raw
        case "bytes", ():
            return b""
        case "_reconstructor", (Inert() as kind, _, base):  # an instance, before protocol 2
            made = Inert(kind.name, base if isinstance(base, tuple) else ())
            made.items = base if isinstance(base, dict) else {}
            return made
    return Inert(function.name, args)


def _key(key: Any) -> Any:
    """Hashing a deeply nested tuple overflows the C stack, so only flat ones stay as they are."""
    if type(key) is tuple and (len(key) > 16 or tuple in map(type, key)):
        return Inert("tuple", key)
    return key


class _Unpickler(pickle._Unpickler):
    dispatch: ClassVar[dict[int, Callable[[Any], None]]] = dict(_STANDARD)
    stack: list[Any]
    metastack: list[list[Any]]
    pop_mark: Callable[[], list[Any]]
    read: Callable[[int], bytes]

    def __init__(self, stream: io.BytesIO, depth: int = 0) -> None:
        super().__init__(stream, encoding="latin1")
        self._stream, self._depth = stream, depth
        # Cached, since a pickle can ask for copies of one long string at a few bytes each.
        self._as_bytes: _Encoder = cache(lambda text: text.encode("latin1"))

    def find_class(self, module: str, name: str) -> Inert:
        return Inert(name.rpartition(".")[2])

    def get_extension(self, code: int) -> None:
        self.stack.append(Inert("extension"))

    def _instantiate(self, kind: Any, args: list[Any]) -> None:
        self.stack.append(_construct(kind, tuple(args), self._as_bytes))

    def _call(self) -> None:
        args = self.stack.pop()
        self.stack[-1] = _construct(self.stack[-1], args, self._as_bytes)

    def _call_with_keywords(self) -> None:
        self.stack.pop()
        self._call()

    def _build(self) -> None:
        state = self.stack.pop()
        target = self.stack[-1]
        if not isinstance(target, Inert):
            raise TypeError("not an instance")
        if target.name == "_reconstruct" and isinstance(state, tuple) and len(state) == 5:
            _, shape, dtype, fortran, raw = state
            target.value = _array(raw, dtype, shape, fortran, self._as_bytes)
        elif target.name == "NumpyArrayWrapper":
            target.value = self._joblib_array(state)
        else:
            target.state = state

    def _joblib_array(self, state: dict[str, Any]) -> Any:
        """joblib writes an array's bytes into the stream, after a record that describes them."""
        dtype, shape = state["dtype"], state["shape"]
        code = _dtype_code(dtype)
        if code.startswith("O") or dtype.state[7] & _HOLDS_OBJECTS:
            if self._depth >= MAX_NESTING:
                raise too_deep()
            return _Unpickler(self._stream, self._depth + 1).load()
        if state.get("numpy_array_alignment_bytes") is not None:
            self._stream.read(self._stream.read(1)[0])
        item_size = dtype.state[5] if code[0] in "SUV" else int(code[1:])
        if len(shape) > 64 or not all(type(n) is int and n >= 0 for n in (*shape, item_size)):
            raise TypeError("not a shape")
        raw = self._stream.read(item_size * math.prod(shape))
        return _array(raw, dtype, shape, state["order"] == "F", self._as_bytes)

    def _store(self, flat: list[Any]) -> None:
        target = self.stack[-1]
        if not isinstance(target, dict | Inert):
            raise TypeError("not a mapping")
        for index in range(0, len(flat), 2):
            key = flat[index]
            target[key if type(key) is str else _key(key)] = flat[index + 1]

    def _set_item(self) -> None:
        value, key = self.stack.pop(), self.stack.pop()
        self._store([key, value])

    def _set_items(self) -> None:
        self._store(self.pop_mark())

    def _dict(self) -> None:
        flat = self.pop_mark()
        self.stack.append({})
        self._store(flat)

    def _push(self, container: Any) -> None:
        if len(self.stack) > _MAX_STACK or len(self.metastack) > _MAX_MARKS:
            raise too_deep()
        self.stack.append(container)

    def _mark(self) -> None:
        if len(self.metastack) > _MAX_MARKS:
            raise too_deep()
        _STANDARD[pickle.MARK[0]](self)

    def _bytearray(self) -> None:  # the standard one allocates whatever length is claimed
        (length,) = struct.unpack("<Q", self.read(8))
        self.stack.append(self.read(length))


_Unpickler.dispatch.update(
    {
        pickle.REDUCE[0]: _Unpickler._call,
        pickle.NEWOBJ[0]: _Unpickler._call,
        pickle.NEWOBJ_EX[0]: _Unpickler._call_with_keywords,
        pickle.BUILD[0]: _Unpickler._build,
        pickle.SETITEM[0]: _Unpickler._set_item,
        pickle.SETITEMS[0]: _Unpickler._set_items,
        pickle.DICT[0]: _Unpickler._dict,
        pickle.MARK[0]: _Unpickler._mark,
        pickle.BYTEARRAY8[0]: _Unpickler._bytearray,
        pickle.EMPTY_DICT[0]: lambda self: self._push({}),
        pickle.EMPTY_LIST[0]: lambda self: self._push([]),
        # Sets become lists, so that their members are never hashed.
        pickle.EMPTY_SET[0]: lambda self: self._push([]),
        pickle.ADDITEMS[0]: _STANDARD[pickle.APPENDS[0]],
        pickle.FROZENSET[0]: _STANDARD[pickle.LIST[0]],
    }
)
