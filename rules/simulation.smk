# From each setup to its metrics, its trials and their histograms.

CHUNKED = [family for family in FAMILIES if campaign.chunks(family) > 1]


rule metrics:
    """Compute the metrics of one setup."""
    input:
        RECORDS,
    output:
        "<results>/metrics/{setup}.json",
    log:
        "<results>/logs/metrics/{setup}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SNAKEMAKE_MB + 500,
        runtime=5,
    params:
        job=lambda wildcards: campaign.metrics_job(wildcards.setup),
    shell:
        JOB


rule simulate:
    """Run all trials of one setup with one family of metrics."""
    input:
        "<results>/metrics/{setup}.json",
    output:
        "<results>/mismatch/{setup}.{family}.parquet",
    log:
        "<results>/logs/simulate/{setup}.{family}.log",
    wildcard_constraints:
        family=one_of(sorted(set(FAMILIES) - set(CHUNKED))),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: campaign.threads(wildcards.setup, wildcards.family)
    resources:
        mem_mb=SNAKEMAKE_MB + 600,
        runtime=lambda wildcards: campaign.minutes(wildcards.setup, wildcards.family),
    params:
        job=lambda wildcards: campaign.simulation_job(wildcards.setup, wildcards.family),
    shell:
        JOB


rule simulate_chunk:
    """Run one stretch of the trials, where there are more than `trials_per_job`."""
    input:
        "<results>/metrics/{setup}.json",
    output:
        temp("<results>/chunks/{setup}.{family}.{chunk}.parquet"),
    log:
        "<results>/logs/simulate/{setup}.{family}.{chunk}.log",
    wildcard_constraints:
        family=one_of(CHUNKED),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: campaign.threads(wildcards.setup, wildcards.family)
    resources:
        mem_mb=SNAKEMAKE_MB + 600,
        runtime=lambda wildcards: campaign.minutes(wildcards.setup, wildcards.family),
    params:
        job=lambda wildcards: campaign.simulation_job(
            wildcards.setup, wildcards.family, int(wildcards.chunk)
        ),
    shell:
        JOB


rule join_chunks:
    """Write the table that a single job would have written."""
    input:
        lambda wildcards: expand(
            "<results>/chunks/{setup}.{family}.{chunk}.parquet",
            chunk=range(campaign.chunks(wildcards.family)),
            **wildcards,
        ),
    output:
        "<results>/mismatch/{setup}.{family}.parquet",
    log:
        "<results>/logs/join_chunks/{setup}.{family}.log",
    wildcard_constraints:
        family=one_of(CHUNKED),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SNAKEMAKE_MB + 400,
        runtime=campaign.reading_minutes(),
    params:
        job=lambda wildcards: campaign.join_job(wildcards.setup, wildcards.family),
    shell:
        JOB


rule summarise:
    """Reduce the trials of one setup to histograms."""
    input:
        "<results>/metrics/{setup}.json",
        expand("<results>/mismatch/{setup}.{family}.parquet", family=FAMILIES, allow_missing=True),
    output:
        "<results>/summaries/{setup}.npz",
    log:
        "<results>/logs/summarise/{setup}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SNAKEMAKE_MB + 400,
        runtime=campaign.reading_minutes(),
    params:
        job=lambda wildcards: campaign.job("summarise"),
    shell:
        JOB
