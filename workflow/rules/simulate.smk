rule simulate:
    """One MPI job, which computes a bundle of runs."""
    output:
        "runs/{bundle,[0-9a-f]+}.h5",
    threads: lambda wildcards: launch.threads(wildcards.bundle)
    priority: 1
    resources:
        tasks=lambda wildcards: launch.ranks(wildcards.bundle),
        mpi=lambda wildcards: launch.mpi(wildcards.bundle),
        runtime=lambda wildcards, attempt: launch.minutes(wildcards.bundle, attempt),
        mem_mb_per_cpu=lambda wildcards, attempt: launch.memory(wildcards.bundle, attempt),
    params:
        launcher=lambda wildcards, resources: launch.launcher_words(resources.tasks),
    shell:
        # Snakemake would empty a declared `log` before each attempt.
        "exec {params.launcher:q} {sys.executable:q} -P -m ecosim.runner {wildcards.bundle} {resources.tasks}"
        " 2>> logs/job-{wildcards.bundle}.log"
