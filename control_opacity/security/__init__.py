"""Attacks that leave no trace, and the fewest channels that one needs."""

__all__: list[str] = []
