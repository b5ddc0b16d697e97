"""Measure every speed and memory target, and print the table.

    python tests/benchmarks/run.py [NAME ...]

Each benchmark runs in a fresh process, one after the other, beside spatstat where Rscript has it
(on Debian: apt-get install r-cran-spatstat). Run nothing else meanwhile. The status is 1 if a
target is missed.
"""

import subprocess
import sys

import analysis
import cliffs
import dense
import files
import large
import search
import workflows
from measuring import BENCHMARKS, Unavailable

__all__ = ["analysis", "cliffs", "dense", "files", "large", "search", "workflows"]


def measure(name):
    try:
        for row in BENCHMARKS[name]():
            print(row, flush=True)
    except Unavailable as error:
        print(f"| {name} | not measured: {error} | | |")


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; known: {', '.join(BENCHMARKS)}")
    print("| Work | Measured | Target | |\n|---|---|---|---|", flush=True)
    table = ""
    for name in names or BENCHMARKS:
        command = [sys.executable, __file__, "--alone", name]
        table += (rows := subprocess.check_output(command, text=True))
        print(rows, end="", flush=True)
    return "missed" in table


if __name__ == "__main__":
    sys.exit(measure(sys.argv[2]) if sys.argv[1:2] == ["--alone"] else main(sys.argv[1:]))
