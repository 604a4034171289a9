"""Runs in, tables out. Each analysis is the function of its name, in the module of its name.

    from ecosim.analysis.intervals import intervals
    tables = intervals(ecosim.load("results/my").select(study="tails"))

Every analysis gives a table `estimates`, with a row for each point and quantity.
"""
