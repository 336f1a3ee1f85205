"""Travel times, rays and their derivatives in layers, grids and between interfaces."""
