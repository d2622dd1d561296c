"""The plots, drawn from arrays and labels."""
