"""The Rayleigh-Ritz method for masks that free whole blocks of a large plant.

If every state equation may change, the state direction can be confined to any subspace, and the few rows and columns
of X that then matter make a small problem of the same kind. Each of its answers is one for the plant itself, with
the same norm. The subspace is renewed at the zero that was reached, until the norm no longer falls.
"""
