"""Bounds inside the step functions, which keep the state finite for any input.

The C and Fortran steps are compiled with these same values.
"""

# Logarithms of the relaxation rates of elastic strains and of latent numbers, per unit of Δs.
ELASTIC_LOG_RATE = (0.0, 12.0)
LATENT_LOG_RATE = (-8.0, 12.0)
COUPLING = 8.0
LONGEST_STEP = 1e3
# The 1/J of the deviator is held above this J.
SMALLEST_VOLUME = 0.05
PAPER_STATE = 1e6
