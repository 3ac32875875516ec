# The free energy of the elliptic model against its nome. At nome 0 it is the trigonometric model.
title: The elliptic model
model: elliptic
lambda: 0.5i
gamma: 0.04i
theta: 1i
gradient: true
sweep:
  size: [8, 16, 24]
  nome: {start: 0, stop: 0.8, num: 17}
