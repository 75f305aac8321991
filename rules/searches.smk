# The config's own searches.


rule design:
    """Find the deepest search for one budget, and write what is needed to run it."""
    input:
        RECORDS,
    output:
        expand("<results>/searches/{search}/{file}", file=DESIGN_FILES, allow_missing=True),
    log:
        "<results>/logs/design/{search}.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=SNAKEMAKE_MB + 1500,
        runtime=30,
    params:
        job=lambda wildcards: campaign.design_job(wildcards.search),
    shell:
        JOB
