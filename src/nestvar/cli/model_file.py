"""The functions in a user's model file. Only the command refine runs one."""

import sys
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from nestvar.support.validation import InputError

_FUNCTIONS = ("log_likelihood", "prior_transform")


@dataclass(frozen=True)
class ModelFunction:
    """Travels to a worker as a path and a name, so the function itself need not be picklable."""

    path: Path
    name: str

    def __call__(self, point: Any) -> Any:
        """Call the function, and report any failure with its line in the file."""
        function = getattr(_module(self.path), self.name)
        try:
            return function(point)
        except (Exception, SystemExit) as error:
            raise _failure(self.name, error, self.path) from error


def read_model(given: str) -> tuple[ModelFunction, ModelFunction, bool]:
    """Run the file, and return its log_likelihood, its prior_transform and `vectorized`."""
    path = Path(given).absolute()
    if not path.is_file():
        raise InputError("no such file; --model takes a Python file")
    module = _module(path)
    if missing := [name for name in _FUNCTIONS if not callable(getattr(module, name, None))]:
        raise InputError(
            f"it defines no function {' or '.join(missing)}; define log_likelihood(parameters) "
            "and prior_transform(unit) at its top level"
        )
    vectorized = getattr(module, "vectorized", False)
    if not isinstance(vectorized, bool):
        raise InputError(f"vectorized is {vectorized!r}; set it to True or False")
    log_likelihood, prior_transform = (ModelFunction(path, name) for name in _FUNCTIONS)
    return log_likelihood, prior_transform, vectorized


@cache
def _module(path: Path) -> ModuleType:
    """The file, run once in each process. Like a script, it can import modules from its folder."""
    module = sys.modules["nestvar_model"] = ModuleType("nestvar_model")
    module.__file__ = str(path)
    sys.path.append(str(path.parent))  # last, so that nothing there stands in for a library
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise _failure("running it", error, path) from error
    return module


def _failure(what: str, error: BaseException, path: Path) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    where = f" at line {lines[-1]}" if lines else ""
    return InputError(f"{what} raised {type(error).__name__}{where}: {error}")
