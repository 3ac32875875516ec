model: trigonometric
size: 2
lambda:
- 0.4i
- 0.4i
mu: '0'
gamma: 0.7i
method: determinant
gradient: false
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  theta:
  - inf
optimise:
  find: minimum
  over:
    lambda:
    - 0.1i
    - 1.5i
  tolerance: 1e-07
  max_steps: 200
