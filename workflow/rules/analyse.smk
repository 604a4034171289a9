# These steps are light, so they run beside Snakemake and are not cluster jobs.
# What each one writes depends on the data, so its declared output is a stamp.


localrules:
    collect,
    analyse,
    draw,
    write_report,


STEP = "exec {sys.executable:q} -P -m ecosim.workflow {rule} {wildcards.stamp}"


rule collect:
    """runs.csv, and each study's entry file."""
    input:
        launch.inputs,
    output:
        ".ecosim/done/collect/{stamp}",
    shell:
        STEP


rule analyse:
    """A study's tables."""
    input:
        launch.inputs,
    output:
        ".ecosim/done/analyse/{stamp}",
    shell:
        STEP


rule draw:
    """A study's figures."""
    input:
        launch.inputs,
    output:
        ".ecosim/done/draw/{stamp}",
    shell:
        STEP


rule write_report:
    """claims.csv and report.html. It then fails if any run or analysis did."""
    input:
        launch.inputs,
    output:
        ".ecosim/done/write_report/{stamp}",
    shell:
        STEP
