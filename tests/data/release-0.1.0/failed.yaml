# The same release stored both runs as failed: the first by the model's verdict, and the second because
# a file of the kernel cache was empty.
studies:
  verdict: {model: network, parameters: {N: 30, warmup: 0, duration: 3000, integrator: rk4, step: 50}}
  machine: {model: chain, parameters: {N: 20, warmup: 0, duration: 2000, snapshot_times: [0]}}
