"""The solvers, their registry, and the one verifier."""
