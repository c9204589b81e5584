"""Minimizing the norm: parametric models, controllers and dampers."""
