"""The search over named parameters, which have bounds and may enter nonlinearly."""
