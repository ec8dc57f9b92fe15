"""Studies made of many runs: sweeps, searches, yields, error budgets, designs and truncation.

`Study` holds what is asked, and turns one point into named scores, `Measured`. Each study chooses its points, and sums
up their scores in a `Findings`.
"""
