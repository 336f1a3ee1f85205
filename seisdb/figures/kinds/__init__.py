"""Read what each kind of figure needs from a run, and hand it to `figures.axes`."""
