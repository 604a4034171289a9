# This machine, with all its cores:  snakemake --profile workflow/profiles/local --configfile my.yaml
cores: all
