"""What is made of many points: extremes of the free energy, and its limit at large L."""
