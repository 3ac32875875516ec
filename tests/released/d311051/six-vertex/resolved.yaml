model: six-vertex
size: 3
a: '1'
b: '2'
method: auto
gradient: true
susceptibilities: false
observables: false
extrapolate: false
tolerance: 1e-09
device: auto
devices: 1
sweep:
  c:
  - '0.5'
  - '1'
  - '3'
