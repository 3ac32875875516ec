# The limit shape beside a reflecting end, at the point where all configurations have the same weight.
title: A reflecting end
model: reflecting-end
size: 32
lambda: i*pi/3
gamma: i*pi/3
theta: 20
zeta: i*pi/2
tolerance: 1e-2
observables: true
