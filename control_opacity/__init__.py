"""Opacity distances for python-control."""
