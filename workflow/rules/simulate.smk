rule simulate:
    """One MPI job, which computes a bundle of runs."""
    output:
        "runs/{bundle,[0-9a-f-]+}.h5",
    threads: lambda wildcards: launch.threads(wildcards.bundle)
    priority: 1
    resources:
        # Naming `attempt` makes Snakemake ask again for each retry.
        tasks=lambda wildcards, attempt: launch.size(wildcards.bundle).ranks,
        mpi=lambda wildcards, attempt: launch.mpi(wildcards.bundle),
        runtime=lambda wildcards, attempt: launch.minutes(wildcards.bundle),
        mem_mb_per_cpu=lambda wildcards, attempt: launch.memory(wildcards.bundle),
    params:
        about=lambda wildcards: launch.size(wildcards.bundle).about,
        command=lambda wildcards, resources: launch.command(wildcards.bundle, resources.tasks),
    message:
        "simulate {params.about}, with tasks={resources.tasks}, runtime={resources.runtime}, mem_mb_per_cpu={resources.mem_mb_per_cpu}"
    shell:
        "{params.command}"
