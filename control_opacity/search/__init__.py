"""The local solver: many starts descend together along the set of plants that have a zero."""
