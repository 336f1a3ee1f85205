"""Local earthquakes: location, the minimum 1-D model, tomography and interfaces."""
