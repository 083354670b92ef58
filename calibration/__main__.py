"""Print each test's rate of false findings, and its power. FASTCONN_DATA names the recordings."""

import argparse
import math
import os
import re
import sys
import time
from pathlib import Path

from .frame import Row, all_cases

MANUAL = Path(__file__).parents[1] / "docs/calibration.md"
HEAD = "| test | null | stated | found | planted effect | power |\n|---|---|---|---|---|---|"


def line(row: Row, first: bool) -> str:
    case, found = row.case, f"{100 * row.rate:.1f} ± {row.error:.1%}"
    cells = [
        row.test,
        case.null if first else "the same",
        f"{case.level:.0%}",
        found if row.holds else f"**{found}**",
        "" if math.isnan(row.power) else case.effect if first else "the same",
        "" if math.isnan(row.power) else f"{row.power:.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser("python -m calibration", description=__doc__)
    parser.add_argument("names", nargs="*", help="run the cases whose name holds one of these")
    parser.add_argument("--scale", type=float, default=1, help="multiply the repeats by this")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    chosen = [c for c in all_cases() if any(name in c.name for name in options.names or [""])]
    if not chosen:
        parser.error("No case has such a name. --list shows them.")
    if options.list:
        print(*(case.name for case in chosen), sep="\n")
        return
    if not os.path.isdir(os.environ.get("FASTCONN_DATA", "")):
        parser.error("Set FASTCONN_DATA to the folder of real recordings.")
    if options.write and options.names:
        parser.error("--write needs all cases.")

    lines, failed = [HEAD], []
    print(HEAD)
    for case in chosen:
        start, rows = time.process_time(), case.run(options.scale)
        lines.append("\n".join(line(row, row is rows[0]) for row in rows))
        print(lines[-1], flush=True)
        print(f"{case.name}: {time.process_time() - start:.1f} s", file=sys.stderr)
        failed += [f"{case.name}: {row.test}" for row in rows if row.fails]
    if options.write:
        old = re.compile(re.escape(HEAD) + r"(\n\|.*)*")
        MANUAL.write_text(old.sub(lambda _: "\n".join(lines), MANUAL.read_text()))
    if failed:
        sys.exit("These do not hold their level:\n" + "\n".join(failed))


if __name__ == "__main__":
    main()
