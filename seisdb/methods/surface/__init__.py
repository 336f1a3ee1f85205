"""Maps of surface-wave velocity, and shear velocity from dispersion."""
