# A SLURM cluster:  snakemake --profile workflow/profiles/slurm --configfile my.yaml
# The first block is all that most sites need. docs/cluster.md has the rest.

default-resources:
  # slurm_account: my_account       # left out: your default account
  # slurm_partition: my_partition   # left out: the cluster's default partition
  tasks: 4 # MPI ranks for each job
  runtime: 240 # the wall-time limit, in minutes; longer runs pause, and go on in a new job

config:
  - launcher=srun --mpi=pmi2 # --mpi=pmix for Open MPI

executor: slurm
jobs: 100
local-cores: 2 # for analyses and figures, on the login node
latency-wait: 60
slurm-logdir: logs/slurm
# With sacct, the executor waits for ever on a job that scancel ended.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
