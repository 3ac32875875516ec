model: trigonometric
size: 3
lambda: j*pi/3
mu: '0'
gamma: 0.05(7)
theta: '1.5'
gradient: false
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  method:
  - mps
  - determinant
