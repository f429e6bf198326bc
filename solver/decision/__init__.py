"""One plan for all scenarios: a two-stage stochastic program, by the L-shaped method.

Outcomes are held as losses, so the objective of a model that maximises has its sign turned.
"""
