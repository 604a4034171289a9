# Do extinctions stop at the z at which the network stops percolating?
#
#     ecosim run config/thresholds.yaml
description: >
  Coppex, Droz and Lipowski could not tell, with N up to 400, whether extinctions stop at the z
  at which the network stops percolating. These runs go to N = 12,800.
seed: 1

studies:
  sizes:
    description: Both thresholds, and their drift in N.
    model: network
    parameters: &usual {warmup: 2e4, duration: 4e4, sample_every: 200, max_wait: 2}
    grid:
      N: [200, 800, 3200, 12800]
      z: &z [1.6, 1.625, 1.65, 1.675, 1.7, 1.75, 1.9, 2.1, 2.15, 2.2, 2.25]
    replicates: 4
    analyses: [percolation]

  checks:
    description: The same at N up to 3200, with longer runs, a tighter integrator and a lower extinction threshold.
    model: network
    cases:
      usual: *usual
      long: {<<: *usual, warmup: 6e4, duration: 1.2e5}
      tight: {<<: *usual, tolerance: 1e-6, max_wait: 0.5}
      low threshold: {<<: *usual, threshold: 1e-10}
    grid:
      N: [200, 800, 3200]
      z: *z
    replicates: 4
    analyses: [percolation]

# A claim agrees if the value, give or take two standard errors, lies above the bound.
claims:
  - {statement: "Extinctions set in below the percolation threshold, with R averaged over stalls too",
     study: sizes, quantity: percolation.threshold_gap, above: 0}
  - {statement: "Extinctions set in below the percolation threshold",
     study: sizes, quantity: percolation.active_gap, above: 0}
  - {statement: "Extinctions set in below the percolation threshold, in runs three times as long",
     study: checks, quantity: percolation.active_gap, point: long, above: 0}
  - {statement: "Extinctions set in below the percolation threshold, with a tighter integrator",
     study: checks, quantity: percolation.active_gap, point: tight, above: 0}
  - {statement: "Extinctions set in below the percolation threshold, with a lower extinction threshold",
     study: checks, quantity: percolation.active_gap, point: low threshold, above: 0}
