"""Run the benchmark, and print the tables of docs/performance.rst as reStructuredText."""

import argparse
import importlib
import os
import sys
import warnings
from pathlib import Path

# BLAS reads these as NumPy loads, which is why the other imports wait in main.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).resolve().parents[1]))  # for plants.py


SECTIONS = ("bounds", "speed", "scaling", "first_answer", "privacy", "security", "comparison")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="section", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="run a few small cases, in seconds")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")

    import machine

    from control_opacity import OpacityWarning

    warnings.simplefilter("ignore", OpacityWarning)
    print(machine.table(), flush=True)
    for section in arguments.sections or SECTIONS:
        print(f"\n{importlib.import_module(section).table(arguments.quick)}", flush=True)


if __name__ == "__main__":
    main()
