from snakemake.utils import min_version

min_version("9.27")


include: "rules/common.smk"
include: "rules/hooks.smk"


report: "rules/captions/workflow.rst"


# The default by coming first: `default_target` would override that of an importing workflow.
rule all:
    input:
        FIGURE_FILES,
        TABLE_FILES,
        "<results>/index.html",


include: "rules/simulation.smk"
include: "rules/tables.smk"
include: "rules/searches.smk"
include: "rules/figures.smk"
