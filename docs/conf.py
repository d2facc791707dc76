"""The manual as a site: `sphinx-build -W docs build/site`.

The pages are plain Markdown, so that they read well in the repository too. What only a site needs
is added here: the tables of contents, and the reference, which is written to docs/generated/.
"""

import contextlib
import inspect
import io
import os
import re
from pathlib import Path
from unittest import mock

import nestvar
from nestvar.cli import main
from nestvar_adapters import toolkit

project = "nestvar"
release = nestvar.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["examples"]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
autodoc_typehints = "none"  # the docstrings give the types, in words
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"nestvar {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "tutorial": [], "contributing": []}

DOCS = Path(__file__).parent
# On these pages, the links that open a list item are the table of contents.
CONTENTS_PAGES = ("index", "how-to/index", "explanation", "reference")
_LISTED_PAGE = re.compile(r"(?m)^- \[([^]]+)\]\(([^)#]+)\.md\)")


def heading(title, underline="="):
    return f"{title}\n{underline * len(title)}\n\n"


def autodoc(package, name):
    """The directive that documents one public name."""
    value = getattr(package, name)
    if inspect.isclass(value):
        kind = "autoexception" if issubclass(value, BaseException) else "autoclass"
        return f".. {kind}:: {package.__name__}.{name}\n   :members:\n\n"
    return f".. autofunction:: {package.__name__}.{name}\n\n"


def documented_names(package):
    """The public functions and classes, without the version and the type aliases."""
    values = {name: getattr(package, name) for name in package.__all__}
    return [name for name, v in values.items() if inspect.isroutine(v) or inspect.isclass(v)]


def page_of(name):
    """Where file names ignore case, `Evidence` and `evidence` must still be two pages."""
    return f"nestvar.{name}" + ("" if name.islower() else "-class")


def help_text(*command):
    printed = io.StringIO()
    with (
        mock.patch.dict(os.environ, COLUMNS="80", NO_COLOR="1"),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        main([*command, "--help"])
    return printed.getvalue()


def commands_page():
    commands = re.search(r"\{([\w,-]+)\}", help_text())[1].split(",")
    sections = (f"## nestvar {name}\n\n```text\n{help_text(name)}```\n" for name in commands)
    return "# Commands and options\n\n" + "\n".join(sections)


def write_reference(app):
    pages = {"commands.md": commands_page()}
    for name in documented_names(nestvar):
        pages[f"{page_of(name)}.rst"] = heading(name) + autodoc(nestvar, name)
    pages["toolkit.rst"] = heading("The toolkit's functions and classes") + "".join(
        autodoc(toolkit, name) for name in documented_names(toolkit)
    )
    folder = DOCS / "generated"
    folder.mkdir(exist_ok=True)
    for stale in {path.name for path in folder.iterdir()} - set(pages):
        (folder / stale).unlink()
    for name, text in pages.items():
        (folder / name).write_text(text, encoding="utf-8")


def toctree(entries, *options):
    return "\n\n```{toctree}\n" + "\n".join([*options, "", *entries]) + "\n```\n"


def link_to_reference(match):
    name = match[1]
    is_public = name in documented_names(nestvar)
    return f"[`{name}`](generated/{page_of(name)}.rst)" if is_public else match[0]


def add_contents(app, page, source):
    if page in CONTENTS_PAGES:
        listed = [f"{title} <{path}>" for title, path in _LISTED_PAGE.findall(source[0])]
        source[0] += toctree(listed, ":hidden:")
    elif page == "api":
        source[0] = re.sub(r"(?<![\[`])`(\w+)`", link_to_reference, source[0])
        names = documented_names(nestvar)
        source[0] += toctree([f"generated/{page_of(name)}" for name in names], ":hidden:")
    elif page == "cli":
        source[0] += "\n## Every option" + toctree(["generated/commands"], ":maxdepth: 2")
    elif page == "toolkit":
        source[0] += "\n## Every name" + toctree(["generated/toolkit"], ":maxdepth: 1")


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_contents)
