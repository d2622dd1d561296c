"""A second checker, in ball arithmetic, which imports nothing of the package. Start with `proof.py`.

It is slow, and knows only small plants with one input and a mask of free entries.
"""
