"""Enclosures of the pencil: the equations of a solution on a cell, with a bound on the error of every entry."""
