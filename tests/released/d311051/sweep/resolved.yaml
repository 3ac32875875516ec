title: A grid
model: trigonometric
lambda:
  start: '0.6'
  stop: '0.8'
mu: '0'
gamma: '0.35'
method: determinant
gradient: true
susceptibilities: true
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  theta:
  - '1'
  - 0.5+0.2i
  - '-0.7'
  size:
  - 2
  - 3
  mu_2:
  - '0.1'
  - '0.2'
