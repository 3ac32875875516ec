"""Where a computation runs, and what it may take there."""
