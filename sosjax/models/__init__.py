"""The models, one in each file."""
