"""Pictures of plain arrays, in the style of python-control; imported only when one is drawn."""
