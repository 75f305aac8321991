from snakemake.utils import min_version

min_version("9.27")


include: "rules/common.smk"
include: "rules/simulation.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"


report: "rules/captions/workflow.rst"


rule all:
    default_target: True
    input:
        FIGURE_FILES,
        TABLE_FILES,
