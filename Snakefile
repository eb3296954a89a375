# Lexisflow: from raw demographic sources to population. Settings: config.yaml. Manual: docs/.

from snakemake.utils import min_version

min_version("9.27")


include: "rules/common.smk"
include: "rules/settled.smk"
include: "rules/start.smk"
include: "rules/first_population.smk"
include: "rules/observations.smk"
include: "rules/mortality_world.smk"
include: "rules/engines.smk"
include: "rules/mortality.smk"
include: "rules/population.smk"
include: "rules/projections.smk"
include: "rules/report.smk"
include: "rules/extracts.smk"


# The estimates, the projections, the report and the exports.
rule all:
    default_target: True
    input:
        report_files,
        export_files,


rule estimates:
    """Mortality, life tables and population of every country and group, with the summary and the manifest."""
    input:
        estimate_files,


rule projections:
    """The estimates, and their projections: probabilistic, and by scenario."""
    input:
        projection_files,


rule report:
    """The estimates and projections, and the static site in which to review them."""
    input:
        report_files,


rule exports:
    """The estimates, their derived measures, and their CSV files and workbooks."""
    input:
        export_files,


rule validate:
    """The engines' scores on held-out observations, and their estimates side by side."""
    input:
        engine_files,


rule consolidate:
    """As `all`, but refit the world rules to countries that have changed, so that none is provisional."""
    input:
        report_files,
        export_files,
