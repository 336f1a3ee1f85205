"""The inversion engine that every method shares.

A method supplies a `loop.Problem`: its data, its prior, its predictions and their derivatives.
The engine weights the data, chooses the regularisation, steps, and appraises the result.
"""
