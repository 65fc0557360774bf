"""The discrete equations d/dt H = G: their terms, their unknowns and their residual."""
