"""Lexisflow: from raw demographic sources to population. Settings: config.yaml. Manual: docs/."""

from snakemake.utils import min_version

min_version("9.27")


include: "rules/common.smk"
include: "rules/extracts.smk"
include: "rules/observations.smk"
include: "rules/mortality.smk"
include: "rules/population.smk"


localrules:
    all,
    estimates,
    consolidate,


rule all:
    """Everything below."""
    default_target: True
    input:
        after_extracts(MANIFEST),


rule estimates:
    """Mortality, life tables and population of every country and group, with the summary and the manifest."""
    input:
        after_extracts(MANIFEST),


rule consolidate:
    """As `all`, but refit the world rules to countries that have changed, so that none is provisional."""
    input:
        after_extracts(MANIFEST),
