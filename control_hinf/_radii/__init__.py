"""Distances to the loss of a structural property."""
