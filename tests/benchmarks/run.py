"""Run the named benchmarks, or all of them, and print a Markdown table for each."""

import importlib
import sys
from pathlib import Path

NAMES = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)


def main(chosen):
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    for name in chosen or NAMES:
        print(f"\n## {name}\n\n| work | measured | target | |\n|---|---|---|---|", flush=True)
        for row in importlib.import_module(f"bench_{name}").rows():
            verdict = {True: "met", False: "MISSED", None: ""}[row.met]
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
