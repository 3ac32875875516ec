model: trigonometric
size: 3
lambda: '0.7'
mu: '0'
gamma: '0.35'
method: auto
gradient: false
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  theta:
    start: '1'
    stop: '2'
    num: 5
    scale: linear
