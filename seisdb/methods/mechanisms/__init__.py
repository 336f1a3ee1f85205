"""Focal mechanisms from first motions and S/P amplitude ratios."""
