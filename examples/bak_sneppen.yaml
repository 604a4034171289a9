# A campaign with a model and an analysis of its own:  ecosim run examples/bak_sneppen.yaml
plugins: [bak_sneppen.py]

studies:
  rings:
    model: bak_sneppen
    parameters: {warmup: 1.5e7, duration: 2e6}
    grid:
      N: [32, 64, 128, 256, 512]
    replicates: 3
    analyses: [threshold, lifetimes]

claims:
  - {statement: The threshold is within 0.01 of 0.667, paper: "0.667",
     study: rings, quantity: threshold.limit, above: 0.657, below: 0.677}
