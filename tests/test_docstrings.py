"""Every public name has the numpydoc sections that a user looks for, and the examples run."""

import ast
import doctest
import inspect
import textwrap
from importlib import import_module

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import nestvar
from helpers import ROOT
from nestvar_adapters import toolkit

PUBLIC = [
    pytest.param(package, name, id=f"{package.__name__}.{name}")
    for package in (nestvar, toolkit)
    for name in package.__all__
    if inspect.isroutine(getattr(package, name)) or inspect.isclass(getattr(package, name))
]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__")
    for folder in ("src", "adapters")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def described(entries):
    """The names in a section. One entry may describe several, as in `a, b : float`."""
    return [
        name.strip().lstrip("*\\")
        for entry in entries
        if entry.desc
        for name in entry.name.split(",")
    ]


def missing_sections(function):
    sections, signature = NumpyDocString(inspect.getdoc(function)), inspect.signature(function)
    if described(sections["Parameters"]) != list(signature.parameters):
        yield f"Parameters, which should be {', '.join(signature.parameters) or 'absent'}"
    if signature.return_annotation not in (None, "None") and not (
        sections["Returns"] or sections["Yields"]
    ):
        yield "Returns"
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    if any(isinstance(node, ast.Raise) for node in ast.walk(tree)) and not sections["Raises"]:
        yield "Raises"


@pytest.mark.parametrize(("package", "name"), PUBLIC)
def test_a_public_name_has_its_sections(package, name):
    value = getattr(package, name)
    sections = NumpyDocString(inspect.getdoc(value))
    missing = [] if inspect.isclass(value) else list(missing_sections(value))
    has_fields = inspect.isclass(value) and not issubclass(value, BaseException)
    if has_fields and not (sections["Parameters"] or sections["Attributes"]):
        missing.append("Parameters or Attributes")
    if package is nestvar and ">>> " not in "\n".join(sections["Examples"]):
        missing.append("Examples")
    assert missing == []


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch, pytestconfig):
    monkeypatch.chdir(tmp_path)
    flags = sum(getattr(doctest, flag) for flag in pytestconfig.getini("doctest_optionflags"))
    outcome = doctest.testmod(import_module(module), optionflags=flags, verbose=False)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0
