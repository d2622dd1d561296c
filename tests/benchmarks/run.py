"""Run the benchmark, and print the tables of docs/performance.rst as reStructuredText."""

import argparse
import os
import sys
import warnings
from pathlib import Path

# BLAS reads these as NumPy loads, which is why the other imports wait in main.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).resolve().parents[1]))  # for plants.py


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="run a few small cases, in seconds")
    quick = parser.parse_args().quick

    import comparison
    import machine
    import scaling
    import speed

    from control_opacity import OpacityWarning

    warnings.simplefilter("ignore", OpacityWarning)
    print(machine.table(), flush=True)
    for part in (speed, comparison, scaling):
        print(f"\n{part.table(quick)}", flush=True)


if __name__ == "__main__":
    main()
