# Runs one campaign file, and leaves its results in results/<name>/:
#
#     snakemake --cores 8 --configfile my.yaml
#
# Every path in the rules is relative to that folder.

from ecosim.store.products import stamp_path
from ecosim.workflow.engine import open_launch
from ecosim.workflow.steps import run_step

launch = open_launch(workflow)


rule all:
    input:
        launch.targets,


include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
