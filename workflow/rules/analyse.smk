# These steps run beside Snakemake, except that a heavy study's analysis is a cluster job.
# What each one writes depends on the data, so its declared output is a stamp.


localrules:
    collect,
    analyse,
    draw,
    write_report,


rule collect:
    """runs.csv, and each study's entry file."""
    input:
        launch.inputs("collect"),
    output:
        stamp_path("collect"),
    run:
        run_step("collect")


rule analyse:
    """A study's tables."""
    input:
        lambda wildcards: launch.inputs("analyse", wildcards.study),
    output:
        stamp_path("analyse", "{study}"),
    resources:
        tasks=1,
        runtime=lambda wildcards, attempt: launch.minutes(stamp_path("analyse", wildcards.study)),
        mem_mb_per_cpu=lambda wildcards, attempt: launch.memory(stamp_path("analyse", wildcards.study)),
    run:
        run_step("analyse", wildcards.study)


rule draw:
    """A study's figures."""
    input:
        lambda wildcards: launch.inputs("draw", wildcards.study),
    output:
        stamp_path("draw", "{study}"),
    run:
        run_step("draw", wildcards.study)


rule write_report:
    """claims.csv and report.html. It then fails if any run or analysis did."""
    input:
        launch.inputs("write_report"),
    output:
        stamp_path("write_report"),
    run:
        run_step("write_report")
