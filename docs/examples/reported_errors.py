"""Compare each run's reported error with the recomputed ones, as a Markdown table.

python docs/examples/reported_errors.py FOLDER
"""

import sys
from pathlib import Path

import nestvar


def shown(value, form):
    return "n/a" if value is None else format(value, form)


def main(folder):
    print("| run | ln Z | keeton_log | skilling | reported | reported / ours | converged |")
    print("| :-- |" + " --: |" * 6)
    for record in nestvar.catalogue(folder, quick=True):
        if "error" in record:
            print(record["error"], file=sys.stderr)
            continue
        if record["reported_only"]:
            continue
        found = record["estimators"]
        errors = [found[name]["log_z_err"] for name in ("keeton_log", "skilling", "reported")]
        cells = [
            f"`{Path(record['path']).relative_to(folder)}`",
            shown(found["keeton_log"]["log_z"], ".2f"),
            *(shown(error, ".3f") for error in errors),
            shown(errors[2] / errors[0] if errors[0] and errors[2] else None, ".2f"),
            record["checks"]["converged"]["status"],
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1])
