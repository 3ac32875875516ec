"""The one grammar of lists, wherever they stand: in a file, in the YAML, in a flag or in Python.

Text goes through `lines`, then `sections` and `tables`, which choose the cells, and `numerals`, which spells them out.
None of them guesses: where text has two readings they ask `readings`, which follows both.
"""
