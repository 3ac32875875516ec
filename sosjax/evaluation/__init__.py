"""From a model on a lattice to what users get: the choice of method, results and observables."""
