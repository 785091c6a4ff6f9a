"""Formulas that the models share. They take and return numpy arrays, in SI units and radians."""
