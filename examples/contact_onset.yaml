# Two ways to an onset that assume no exponent, where the answer is known, and a disturbed ring:
#
#     ecosim run examples/contact_onset.yaml
plugins: [contact_process.py]
seed: 33

studies:
  steady:
    model: contact_process
    parameters: {N: 3000, warmup: 8000, duration: 12000, sample_every: 10}
    grid: {spread: [3.32, 3.33, 3.345, 3.37, 3.4, 3.45, 3.52, 3.6, 3.7]}
    replicates: 10
    analyses:
      - onset: {of: mean_density}

  decay:
    model: contact_process
    parameters: {N: 20000, warmup: 0, duration: 2048, sample_every: 1}
    grid: {spread: {from: 3.24, to: 3.36, step: 0.02}}
    replicates: 5
    analyses:
      - decay: {columns: density, fit_from: 8}

  recovery:
    model: contact_process
    parameters: {N: 2000, spread: 4, warmup: 100, duration: 300, sample_every: 1}
    cases:
      control: {}
      culled: {changes: [{at: 150, remove: random, count: 1000}]}
      slowed: {changes: [{at: 150, set: {spread: 3.5}}]}
    replicates: 12
    analyses: [response]

# The known values are Jensen's (J. Phys. A 32, 5233, 1999): λc = 3.29785, β = 0.2765 and δ = 0.1595.
claims:
  - {statement: "By steady densities, the onset is within 0.02 of 3.29785", paper: "3.29785",
     study: steady, quantity: onset.critical, above: 3.27785, below: 3.31785}
  - {statement: "By steady densities, β is within 0.1 of 0.2765", paper: "0.2765",
     study: steady, quantity: onset.exponent, above: 0.1765, below: 0.3765}
  - {statement: "By the decay, the onset is within 0.02 of 3.29785", paper: "3.29785",
     study: decay, quantity: decay.critical, above: 3.27785, below: 3.31785}
  - {statement: "By the decay, δ is within 0.03 of 0.1595", paper: "0.1595",
     study: decay, quantity: decay.decay_exponent, above: 0.1295, below: 0.1895}
  - {statement: "By the decay, β is within 0.1 of 0.2765", paper: "0.2765",
     study: decay, quantity: decay.order_exponent, above: 0.1765, below: 0.3765}
