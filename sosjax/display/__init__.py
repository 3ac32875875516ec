"""Figures and notebook views of plain arrays. Only `notebook` can be imported without loading Matplotlib."""
