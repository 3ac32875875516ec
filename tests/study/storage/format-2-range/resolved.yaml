model: trigonometric
size: 3
lambda: '0.7'
mu: '0'
theta: '1.5'
method: determinant
gradient: false
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  gamma:
    start: -0.3i
    stop: 0.4i
    num: 8
    scale: linear
