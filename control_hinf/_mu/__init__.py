"""Bounds on the structured singular value."""
