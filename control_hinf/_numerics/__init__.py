"""Numerical tools that know no control theory."""
