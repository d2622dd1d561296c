"""The two algorithms of John and Katewa, for readers who want to reproduce or compare."""
