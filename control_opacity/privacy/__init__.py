"""Privacy that lasts: what noisy outputs reveal of a running plant, and designs that hide it."""

__all__: list[str] = []
