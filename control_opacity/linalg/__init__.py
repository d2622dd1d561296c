"""Linear algebra of system pencils. Nothing here knows a solver."""
