# Where do extinctions set in, and how? And where does the network percolate?
#
#     ecosim run config/thresholds.yaml
description: >
  Coppex, Droz and Lipowski could not tell, with N up to 400, whether extinctions stop at the z at which
  the network stops percolating. A frozen network stays frozen, so the onset is treated as an absorbing transition.
seed: 1614

studies:
  decay:
    description: How the extinctions of a random start die out, or level off.
    model: network
    parameters: {N: 80000, warmup: 0, duration: 102400, sample_every: 200, max_wait: 10}
    grid:
      z: {from: 1.6, to: 1.63, step: 0.006}
    replicates: 8
    analyses:
      - decay: {columns: extinctions, fit_from: 2000}

  steady:
    description: The steady rate above the onset. A rate that still drifts is left out.
    model: network
    parameters: {N: 12800, sample_every: 200, max_wait: 10}
    grid:
      z: [1.63, 1.635, 1.645, 1.66, 1.68, 1.71, 1.75, 1.8]
    derive: {warmup: 1000 / (z - 1.61), duration: 7000 / sqrt(z - 1.61) + 2e4}
    replicates: 20
    analyses:
      - onset: {of: extinction_rate}

  sizes:
    description: The largest cluster about its threshold, averaged over time and over extinctions.
    model: network
    parameters: {warmup: 1e4, duration: 4e4, sample_every: 100, max_wait: 3}
    grid:
      N: [200, 800, 3200, 12800]
      z: {from: 2.1, to: 2.225, step: 0.025}
    replicates: 8
    analyses: [percolation]

# Mean-field directed percolation has β = 1 and δ = 1.
claims:
  - {statement: "By the decay, δ is within 0.2 of 1", paper: "1", study: decay, quantity: decay.decay_exponent, above: 0.8, below: 1.2}
  - {statement: "By the decay, β is within 0.3 of 1", paper: "1", study: decay, quantity: decay.order_exponent, above: 0.7, below: 1.3}
  - {statement: "By the steady rates, β is within 0.3 of 1", paper: "1", study: steady, quantity: onset.exponent, above: 0.7, below: 1.3}
  - {statement: "By the decay, extinctions set in below z = 1.8", paper: "1.8", study: decay, quantity: decay.critical, below: 1.8}
  - {statement: "By the steady rates, they set in below z = 1.8", paper: "1.8", study: steady, quantity: onset.critical, below: 1.8}
  - {statement: "Weighted by extinctions, percolation sets in within 0.02 of z = 2.163",
     study: sizes, quantity: percolation.active_crossing, above: 2.143, below: 2.183}
  - {statement: "Averaged over time, percolation sets in above z = 2",
     study: sizes, quantity: percolation.percolation_crossing, above: 2}
