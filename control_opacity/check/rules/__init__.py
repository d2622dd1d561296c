"""The ways to exclude a cell. Each has a certificate of plain arrays, and a function that checks it."""
