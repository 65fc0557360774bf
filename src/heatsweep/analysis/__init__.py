"""A Dataset to orders, uncertainties and verdicts. Knows nothing of the solver."""
