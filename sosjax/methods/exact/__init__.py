"""What the exact contractions share: batches of points, derivatives in the parameters, and the rounding error."""
