# These steps run beside Snakemake, except that a heavy study's analysis is a cluster job.
# What each one writes depends on the data, so its declared output is a stamp.


localrules:
    collect,
    analyse,
    draw,
    write_report,


STEP = "exec {sys.executable:q} -P -m ecosim.workflow {rule}"


rule collect:
    """runs.csv, and each study's entry file."""
    input:
        launch.inputs("collect"),
    output:
        stamp_path("collect"),
    shell:
        STEP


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
    shell:
        STEP + " {wildcards.study:q}"


rule draw:
    """A study's figures."""
    input:
        lambda wildcards: launch.inputs("draw", wildcards.study),
    output:
        stamp_path("draw", "{study}"),
    shell:
        STEP + " {wildcards.study:q}"


rule write_report:
    """claims.csv and report.html. It then fails if any run or analysis did."""
    input:
        launch.inputs("write_report"),
    output:
        stamp_path("write_report"),
    shell:
        STEP
