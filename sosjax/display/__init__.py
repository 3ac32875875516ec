"""Figures, text and notebook views of plain arrays. Only `notebook` and `uncertain` load no Matplotlib."""
