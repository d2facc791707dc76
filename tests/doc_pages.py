"""Run the code blocks of a page of the manual, as a reader would paste them.

`python tests/doc_pages.py PAGE.md` prints what each block gives, to paste back into the page.

A `python` or `sh` block is run; a `py` block is not. A `text` block straight after one is its
output. It must match in words, but not in digits or spacing, and `...` stands for anything.
"""

import contextlib
import glob
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

from nestvar.cli import main

EXAMPLES = Path(__file__).resolve().parents[1] / "docs" / "examples"
_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?")
_COMMAND = re.compile(r"(?ms)^cat > (\S+) <<'?EOF'?\n(.*?)^EOF$|^([^\n]+)$")
_NUMBER = re.compile(r"[-+]?\d(?:,?\d)*(?:\.\d+)?(?:e[-+]?\d+)?")


def run_page(page, folder):
    """Yield each block's code, what it printed, and the output that the page shows or None."""
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(EXAMPLES, folder / "docs" / "examples")
    (folder / "docs" / "figures").mkdir()
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for block in _BLOCK.finditer(text):
            language, code, shown = block.groups()
            if language not in ("python", "sh"):
                continue
            printed = io.StringIO()
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                if language == "python":
                    exec(compile(code, page.name, "exec"), names)
                else:
                    _run_shell(code, printed)
            yield code, printed.getvalue(), shown
    plt.close("all")


def _run_shell(code, printed):
    """Run the commands that work on files. Those that install or test are passed over."""
    for name, content, line in _COMMAND.findall(code.replace("\\\n", " ")):
        if name:
            Path(name).write_text(content, encoding="utf-8")
            continue
        program, *words = shlex.split(line, comments=True) or [""]
        status = 0
        if program == "nestvar":
            status = _call_nestvar(_expand_patterns(words, line))
        elif program == "cd":
            os.chdir(words[0])
        elif program in ("cat", "cp", "cut", "head", "ls", "mkdir") or _is_script(program, words):
            command = re.sub("^python", lambda _: shlex.quote(sys.executable), line)
            done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
            status = done.returncode
            print(done.stdout + done.stderr, end="")
        expected = re.search(r"# exits with (\d+)", line)
        assert status == (int(expected[1]) if expected else 0), f"{line}\n{printed.getvalue()}"


def _is_script(program, words):
    """Whether this runs a script that the page wrote. The examples have tests of their own."""
    return program == "python" and words[0].endswith(".py") and "/" not in words[0]


def _expand_patterns(words, line):
    """Expand the patterns that are not quoted, as a shell would."""
    bare = line.split()
    found = (sorted(glob.glob(word)) if word in bare else [] for word in words)  # noqa: PTH207
    return [path for word, paths in zip(words, found, strict=True) for path in paths or [word]]


def _call_nestvar(words):
    try:
        return main(words)
    except SystemExit as exit:
        return exit.code


def shows(shown, printed):
    """Whether the output on a page is what was printed, apart from digits, spaces and `...`."""
    parts = (re.escape(_words(part)) for part in shown.split("..."))
    return re.fullmatch(".*".join(parts), _words(printed)) is not None


def _words(text):
    # Where the digits differ, chance can also change a verdict, or a status in a table.
    text = re.sub(r"(?m)(?<=\d) +(pass|warn|fail) *$|^verdict: \w+", " status", text)
    text = text.replace("status: fail", "status: warn")
    return "".join(_NUMBER.sub("#", text).split())


if __name__ == "__main__":
    os.environ["COLUMNS"] = "100"
    with tempfile.TemporaryDirectory() as temporary:
        sys.path.insert(0, temporary)
        for code, printed, shown in run_page(Path(sys.argv[1]).resolve(), Path(temporary)):
            print(f"---- {code.strip().splitlines()[-1]}\n{printed}", end="")
            if shown is not None and not shows(shown, printed):
                print("!!!! The page shows something else.")
