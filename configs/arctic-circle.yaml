# The arctic circle in a single random configuration, at the free-fermion point.
title: The arctic circle
model: six-vertex
size: 128
a: 1
b: 1
c: sqrt(2)
samples: 1
