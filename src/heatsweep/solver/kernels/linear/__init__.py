"""The Jacobian and its solver: block tridiagonal, with a border for the unknowns without x."""
