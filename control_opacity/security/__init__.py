"""Attacks that leave no trace, and the fewest channels that one needs."""
