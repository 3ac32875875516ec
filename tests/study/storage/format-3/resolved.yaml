model: trigonometric
size: 2
lambda:
- '0.6'
- 0.8+0.1i
mu: '0'
gamma: '0.35'
method: determinant
gradient: true
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  theta:
  - '1.5'
  - '-0.7'
