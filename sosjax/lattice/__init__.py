"""Which heights each site may take, and where each face lies in a table of weights."""
