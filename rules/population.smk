# From baseline rates to life tables, populations, aggregates and the manifest.


rule assemble_components:
    """Gather the base population, fertility, sex ratio at birth and migration."""
    input:
        baseline=stage("baseline_mortality"),
        population=extract("previous/population"),
        indicators=extract("previous/indicators"),
        fertility_pattern=extract("previous/fertility_pattern"),
        families=extract("standards/migration_families"),
        supplied_base=extract("supplied/base_population"),
        supplied_fertility=extract("supplied/fertility"),
        supplied_sex_ratio=extract("supplied/sex_ratio"),
        supplied_migration=extract("supplied/migration"),
        settings=extract("settings"),
        stamps=stamps("assemble_components"),
    output:
        base=stage("base_population"),
        fertility=stage("fertility", ["female"]),
        sex_ratio=stage("sex_ratio", ["both"]),
        migration=stage("migration"),
    log:
        log_of("assemble_components", "country"),
    params:
        config=uses("assemble_components", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)


def crisis_inputs(wildcards):
    """Supplied rates already hold their crises."""
    return for_country(wildcards, **CRISES, routes=stage("mortality_routes")) if is_estimated(wildcards) else {}


rule add_crises:
    """Add crisis deaths to the baseline."""
    input:
        unpack(crisis_inputs),
        baseline=stage("baseline_mortality"),
        base=stage("base_population"),
        fertility=stage("fertility"),
        sex_ratio=stage("sex_ratio"),
        migration=stage("migration"),
        stamps=stamps("add_crises"),
    output:
        mortality=stage("crisis_mortality"),
    log:
        log_of("add_crises", "country"),
    params:
        config=uses("add_crises", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule build_life_tables:
    """Build complete life tables."""
    input:
        mortality=stage("crisis_mortality"),
        stamps=stamps("build_life_tables"),
    output:
        life_tables=stage("life_tables"),
    log:
        log_of("build_life_tables", "country"),
    params:
        config=uses("build_life_tables", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule project_population:
    """Run the cohort-component projection."""
    input:
        life_tables=stage("life_tables"),
        base=stage("base_population"),
        fertility=stage("fertility"),
        sex_ratio=stage("sex_ratio"),
        migration=stage("migration"),
        stamps=stamps("project_population"),
    output:
        population=stage("population"),
    log:
        log_of("project_population", "country"),
    params:
        config=uses("project_population", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)


def evidence(wildcards):
    files = {"adult_draws": stage("adult_draws"), "child": stage("child_mortality")}
    return for_country(wildcards, **files) if is_estimated(wildcards) else {}


rule draw_intervals:
    """Carry draws through to the intervals of a country's rates and indicators."""
    input:
        unpack(crisis_inputs),
        unpack(evidence),
        baseline=stage("baseline_mortality"),
        population=stage("population"),
        life_tables=stage("life_tables"),
        fertility=stage("fertility"),
        stamps=stamps("draw_intervals"),
    output:
        **({"kept": stage("mortality_draws")} if SETTINGS["uncertainty"]["keep_draws"] else {}),
        draws=stage("draws"),
        rates=stage("mortality_intervals"),
        indicators=stage("indicators", ["both"]),
    log:
        log_of("draw_intervals", "country"),
    params:
        config=uses("draw_intervals", "seed", "years", "uncertainty"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule aggregate_groups:
    """Sum the groups, and write the summary table."""
    input:
        population=every(stage("population")),
        life_tables=every(stage("life_tables")),
        fertility=every(stage("fertility")),
        draws=every(stage("draws")),
        indicators=every(stage("indicators")),
        groups=extract("groups"),
        stamps=stamps("aggregate_groups", "countries"),
    output:
        indicators=RESULTS / "summary/indicators.parquet",
        aggregates=RESULTS / "summary/aggregates.parquet",
    log:
        log_of("aggregate_groups"),
    params:
        config=uses("aggregate_groups", "years", "uncertainty"),
        countries=lambda wildcards: index()["countries"],
        estimated=lambda wildcards: index()["estimated_mortality"],
        threads=2,
    run:
        execute(rule, input, output, params, wildcards, log)


STAGES = list(STAGE_FILES)
# The stages before the baseline exist only for countries whose mortality is estimated.
ESTIMATION = STAGES[: STAGES.index("baseline_mortality")]


def country_files(wildcards):
    which = {name: "estimated_mortality" if name in ESTIMATION else "countries" for name in STAGES}
    return [path for name in STAGES for path in every(stage(name), which[name])(wildcards)]


def world_files(wildcards):
    names = ["sampling_errors", "bias", "standards", *(f"adult_mortality_{sex}" for sex in SEXES)]
    return [world(name) for name in names if index()["estimated_mortality"]]


rule write_manifest:
    """Record what the results were made from."""
    input:
        # Every stage leads here. Naming all their files would cost Snakemake time by the square of their number.
        countries=every(stage("population")[0]),
        world=world_files,
        summary=rules.aggregate_groups.output.indicators,
        index=from_checkpoint("index.json"),
        stamps=stamps("write_manifest", "countries"),
    output:
        manifest=MANIFEST,
        notes=RESULTS / "summary/notes.parquet",
    log:
        log_of("write_manifest"),
    params:
        config=uses("write_manifest", *SETTINGS),
        stage_code=dict(STAGE_CODE),
        folders=STAGES,
        files=country_files,
    run:
        execute(rule, input, output, params, wildcards, log)
