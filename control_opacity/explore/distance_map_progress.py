"""A progress bar for work that can be counted."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import progress


@contextmanager
def counting(what: str, total: int, wanted: bool) -> Iterator[Callable[[float], Any]]:
    """Yield a function that adds to the work done. A long run shows a bar, if someone watches."""
    if not (wanted and progress.someone_watches()):
        yield lambda done: None
        return
    with warnings.catch_warnings():  # in a notebook without widgets, tqdm complains and then falls back to text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(desc=what, total=total, delay=progress.DELAY, bar_format=layout, leave=False, miniters=0) as bar:
        yield bar.update
