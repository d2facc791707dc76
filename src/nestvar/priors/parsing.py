"""Read priors in bilby's syntax. The text is parsed, and never evaluated."""

import ast
import codecs
import math
import operator
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from nestvar.priors.distributions import SCIPY, Distribution, argument_names
from nestvar.support.validation import InputError

ESTIMATED = "estimated"  # a comment that starts with this word marks a line of a draft
_LONGEST_LINE = 2000  # far more than any prior needs, and too short to exhaust Python's parser
_LARGEST_FILE = 1 << 20
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "float64": float,  # as NumPy 2 prints its numbers
    "int64": float,
    "sqrt": math.sqrt,
    "log": math.log,
    "log10": math.log10,
    "exp": math.exp,
}
_LABELS = ("name", "latex_label", "unit", "boundary")  # bilby's arguments that change no density
_IGNORED = {"UniformInComponentsMassRatio": ("equal_mass",), "FermiDirac": ("mu",)}


def parse_call(text: str) -> tuple[str, dict[str, float | None]]:
    """Split text such as ``Uniform(minimum=0, maximum=2 * np.pi)`` into a name and arguments.

    Parameters
    ----------
    text : str
        One call. Its numbers may use arithmetic, pi and inf.

    Returns
    -------
    name : str
        The name that is called, with any module.
    arguments : dict
        Each argument by name; None for one that is not a number.

    Raises
    ------
    InputError
        If the text is not a call.
    """
    call = _expression(text)
    if not isinstance(call, ast.Call):
        raise InputError("expected a distribution, such as Uniform(minimum=0, maximum=1)")
    name = ast.unparse(call.func)
    names = argument_names(_kind(name)) if call.args else ()
    if any(_number(extra) is not None for extra in call.args[len(names) :]):
        raise InputError(f"{name} takes only the arguments {', '.join(names)}")
    arguments = dict(zip(names, map(_number, call.args), strict=False))
    return name, arguments | {str(given.arg): _number(given.value) for given in call.keywords}


def parse_distribution(text: str) -> Distribution:
    """The distribution that a line of a prior file gives after its equals sign."""
    name, arguments = parse_call(text)
    kind = _kind(name)
    known = (*argument_names(kind), *_IGNORED.get(kind, ()))
    for argument, value in arguments.items():
        # Ignoring Normal(..., minimum=0) would silently give another prior than the user meant.
        if argument not in (*known, *_LABELS):
            raise InputError(f"{kind} has no argument {argument}; it takes {', '.join(known)}")
        if value is None and argument in argument_names(kind):
            raise InputError(f"{kind} needs a number for {argument}")
    return Distribution.of(kind, **{k: v for k, v in arguments.items() if k in known})


def read_prior_file(path: Path) -> dict[str, Distribution]:
    """The distribution of each parameter in a prior file. Fixed parameters are left out."""
    try:
        with path.expanduser().open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
        # PowerShell writes UTF-16 when output is sent to a file.
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        lines = content.decode("utf-16" if is_wide else "utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(f"the prior file {path} cannot be read ({cause}); check it") from error
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a prior file; check the path")
    found: dict[str, Distribution | None] = {}
    for number, line in enumerate(lines, start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            name, text = _name_and_text(line.strip())
            if name in found:
                raise InputError(f"{name} has a prior already; keep one")
            is_estimated = bool(re.search(rf"#\s*{ESTIMATED}\b", text))
            found[name] = (
                None
                if _is_fixed(text)
                else replace(parse_distribution(text), is_estimated=is_estimated)
            )
        except InputError as error:
            raise InputError(f"the prior file {path}, line {number}: {error}") from error
    sampled = {name: prior for name, prior in found.items() if prior is not None}
    if not sampled:
        raise InputError(
            f"the prior file {path} gives no distribution; write one line for each parameter, "
            "such as x = Uniform(minimum=0, maximum=1)"
        )
    return sampled


def quoted(name: str) -> str:
    """A parameter's name as a prior file must have it."""
    is_plain = name == name.strip() and name.isprintable() and not set(name) & set("=#'\"")
    return name if name and is_plain else repr(name)


def _name_and_text(line: str) -> tuple[str, str]:
    for at in (at for at, character in enumerate(line[:_LONGEST_LINE]) if character == "="):
        name = line[:at].strip()
        if line[0] not in "'\"":
            if name and name.count("(") == name.count(")"):
                return name, line[at + 1 :]
        elif isinstance(node := _expression(name), ast.Constant):
            return str(node.value), line[at + 1 :]
    raise InputError("expected NAME = DISTRIBUTION, such as x = Uniform(minimum=0, maximum=1)")


def _is_fixed(text: str) -> bool:
    node = _expression(text)
    kind = _kind(ast.unparse(node.func)) if isinstance(node, ast.Call) else ""
    if kind == "Constraint":
        raise InputError(
            "a Constraint renormalises the prior by a factor that nestvar cannot work out, so the "
            "volumes cannot be measured; analyse the run without a prior"
        )
    return kind == "DeltaFunction" or _number(node) is not None


def _kind(name: str) -> str:
    module, _, kind = name.rpartition(".")
    if module in ("scipy.stats", "stats"):
        return SCIPY + kind
    return kind if module.partition(".")[0] in ("", "bilby") else name


def _expression(text: str) -> ast.expr | None:
    try:
        return ast.parse(text.strip(), mode="eval").body if len(text) < _LONGEST_LINE else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _number(node: ast.expr | None) -> float | None:
    try:
        return _value(node)
    except (KeyError, ValueError, ArithmeticError, RecursionError):
        return None


def _value(node: Any) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case (
            ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np" | "numpy" | "math"), attr=name)
        ):
            return _CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[only], keywords=[]):
            return _FUNCTIONS[name](_value(only))
    raise ValueError
