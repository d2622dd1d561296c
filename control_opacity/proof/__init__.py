"""Lower bounds: branch and bound over the plane of the zero."""
