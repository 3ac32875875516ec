"""Figures, text and notebook views of plain arrays. Only `lattices` and `page` load Matplotlib."""
