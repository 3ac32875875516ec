"""Closed formulas for Z, from the product of operators that defines it to determinants and orthogonal polynomials."""
