"""What surrounds a computation: its clock, its progress bar, its threads and its size limits."""
