"""The search for certificates of the KYP rule: scalings from a semidefinite program, P from a Riccati equation."""
