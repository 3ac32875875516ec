"""Numbers: reading them, keeping them in range, and telling how far rounding has moved them."""
