# log Z, the free energy and every first derivative of a 12 × 12 lattice.
size: 12
lambda: 0.7          # one number, a list, or {start: 0.6, stop: 0.8}
mu: 0
gamma: 0.35          # also i*pi/3, 1e-3 or 0.2+0.5i
theta: 1.5           # inf gives the six-vertex limit
method: corner       # the tensor network; without this line, the quickest method
gradient: true
