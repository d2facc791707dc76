"""Set each run's reported error beside the recomputed ones, as a Markdown table.

python docs/examples/reported_errors.py FOLDER
"""

import sys
from pathlib import Path

import nestvar


def shown(value, form):
    return "n/a" if value is None else format(value, form)


def main(folder):
    print("| run | ln Z | keeton_log | skilling | reported | reported / ours | verdict |")
    print("| :-- |" + " --: |" * 6)
    for record in nestvar.catalogue(folder):
        if "error" in record:
            print(record["error"], file=sys.stderr)
            continue
        found = record["estimators"]
        errors = [found[name]["log_z_err"] for name in ("keeton_log", "skilling", "reported")]
        flagged = [k for k, v in record["checks"].items() if v["status"] == record["verdict"]]
        cells = [
            f"`{Path(record['path']).relative_to(folder)}`",
            shown(found["keeton_log"]["log_z"], ".2f"),
            *(shown(error, ".3f") for error in errors),
            shown(errors[2] / errors[0] if errors[0] and errors[2] else None, ".2f"),
            record["verdict"] + ("" if record["verdict"] == "pass" else f" ({flagged[0]})"),
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1])
