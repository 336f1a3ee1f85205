"""Surface waves: maps of their velocity, and shear velocity with depth."""
