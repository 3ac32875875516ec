model: trigonometric
lambda: '0.7'
mu: '0'
gamma: '0.35'
theta: '1.5'
method: determinant
gradient: false
susceptibilities: false
observables: false
extrapolate: true
tolerance: 1e-09
device: auto
devices: 1
sweep:
  size:
  - 4
  - 5
  - 6
  - 7
  - 8
  - 9
