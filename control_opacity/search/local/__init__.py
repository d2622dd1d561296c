"""The local solvers, which take a start to a nearby minimum."""
