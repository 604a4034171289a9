# The same release was stopped in this campaign: results/stopped has a checkpoint of each run but the
# last, which had finished.
plugins: [bak_sneppen.py]
studies:
  network: {model: network, parameters: {N: 100, z: 1.8, warmup: 0, duration: 2e5, sample_every: 5000}}
  chain: {model: chain, parameters: {N: 20, warmup: 0, duration: 20000, snapshot_times: [5000]}}
  invasion: {model: invasion, parameters: {draws: 8, resident_growth: [1, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5], resident_competition: 0.01}}
  may: {model: may, parameters: {N: 200, draws: 7}}
  tangled_a: {model: tangled_a, parameters: &short {warmup: 10, duration: 600, community_every: 200}}
  tangled_b: {model: tangled_b, parameters: *short}
  holling: {model: holling, parameters: *short}
  bak_sneppen: {model: bak_sneppen, parameters: {N: 300, warmup: 3e5, duration: 500, sample_every: 50}}
  finished: {model: may, parameters: {N: 5, draws: 5}}
