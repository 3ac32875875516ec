# The limit shape of a partial domain wall: the top half of the lattice, with a free bottom.
title: A partial domain wall
model: six-vertex
lattice: {shape: partial-domain-wall, rows: L/2}
size: 64
a: 1
b: 1
c: 1
tolerance: 1e-2
observables: true
