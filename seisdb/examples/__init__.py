"""The simulated data of the tutorials, which `seisdb demo --example NAME` writes."""
