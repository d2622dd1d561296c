"""The prover. It chooses which cell, level and certificate to try next, and nothing in it is trusted."""
