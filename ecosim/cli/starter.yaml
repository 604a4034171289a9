# An ecosim campaign. Edit it, and then:
#
#     ecosim check FILE     validate it, and estimate the cost
#     ecosim run FILE       compute what is missing, and write results/NAME/report.html
#
# `ecosim models` lists each model's parameters and analyses.

seed: 1 # every run's random stream follows from this, its parameters and its replicate

studies:
  connectivity: # any name
    description: Where extinctions stop, and where the network stops percolating.
    model: network
    parameters: {warmup: 1e4, duration: 2e4} # fixed; the rest take the model's defaults
    grid: # every combination. Values that you add later cost only their own runs.
      N: [100, 200, 300]
      z: {from: 1.4, to: 3.0, step: 0.2} # both ends are included
    replicates: 4 # error bars come from these
    analyses: [percolation]

  tails:
    description: Times between extinctions, and the spectrum of the prey.
    model: network
    parameters: {sample_every: 10}
    cases: # labelled points, crossed with any grid
      model I: {}
      model II: {growth: k}
    replicates: 3
    analyses:
      - intervals
      - psd: {columns: [prey]} # an analysis with options

  sweep:
    description: Any summary value against any parameter, each point to a chosen precision.
    model: network
    grid:
      threshold: {from: 1e-9, to: 1e-5, points: 3, log: true}
      N: [25, 50, 100, 200]
    derive: {warmup: 20 * N, duration: 20 * N} # formulas in the other parameters
    replicates: {until: mean_degree, error: 1%, min: 6, max: 12}
    analyses:
      - curve: {of: [mean_degree, mean_prey], x: threshold}
      - limit: {of: mean_degree} # as N grows

# Statements to test. Each gets a verdict in the report and in claims.csv.
claims:
  - statement: Intervals in model II are as broad as an exponential
    study: tails
    quantity: intervals.variation
    point: model II
    above: 0.9
    below: 1.1
