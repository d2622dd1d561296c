"""Privacy that lasts: what noisy outputs reveal of a running plant, and designs that hide it."""
