"""The hardware and the libraries that the figures belong to."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
from rst import simple_table

import control_opacity as co

LIBRARIES = ("numpy", "scipy", "control", "slycot", "cvxpy", "clarabel")


def linux_fact(file, key):
    """The value of `key` in a file below /proc, or None where the system has no such thing."""
    path = Path("/proc", file)
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(key)), None)


def table():
    processor = linux_fact("cpuinfo", "model name") or platform.processor() or "unknown"
    blas = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
    rows = [
        ("Processor", f"{processor}, {os.cpu_count()} logical cores"),
        ("System", f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"),
        ("BLAS", f"{blas['name']} {blas.get('version', '')}, one thread"),
        ("Package", f"control-opacity {co.__version__}"),
        ("Libraries", ", ".join(f"{name} {version(name)}" for name in LIBRARIES)),
    ]
    return simple_table("Hardware and software", ("Part", "Used"), rows)
