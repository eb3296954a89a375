# From observations of fertility, and from censuses, to a first population.


def birth_inputs(wildcards):
    """Only registered births need denominators."""
    files = {"exposures": stage("registered_exposures"), "previous": stage("previous_revision")}
    return for_country(wildcards, **files) if has("births")(wildcards) else {}


rule observe_fertility:
    """Turn births and published rates into observations, and say which are used."""
    input:
        unpack(birth_inputs),
        births=extract("births"),
        surveys=stage("survey_estimates"),
        pattern=extract("previous/fertility_pattern"),
        rates=extract("fertility_observations"),
        sex_ratios=extract("sex_ratios"),
        completeness=extract("birth_completeness"),
        indicators=extract("previous/indicators"),
        settings=extract("settings"),
        stamps=stamps("observe_fertility"),
    output:
        observations=stage("fertility_observations", ["both"]),
    log:
        log_of("observe_fertility", "country"),
    params:
        config=uses("observe_fertility", "years", "series", after=["choose_series", "prepare_previous"]),
    run:
        execute(rule, input, output, params, wildcards, log)


MOTHERS = {
    "observations": stage("fertility_observations"),
    "locations": extract("locations"),
    "covariates": extract("covariates"),
    "pattern": extract("previous/fertility_pattern"),
}
BY_STGPR = SETTINGS["fertility"]["engine"] == "stgpr"


rule fit_world_fertility:
    """Fit the errors of the sources, the regions' age patterns and sex ratios, and the calibrated spline."""
    input:
        pooled(world("fertility"), world_ticket("fit_world_fertility"), "countries", **MOTHERS),
        stamps=stamps("fit_world_fertility", "countries"),
    output:
        fertility=world("fertility"),
    log:
        log_of("fit_world_fertility"),
    params:
        config=uses("fit_world_fertility", "years", after=["observe_fertility"]),
        ticket=world_ticket("fit_world_fertility"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_world_asfr:
    """Fit the first two stages of ST-GPR to fertility by age."""
    input:
        pooled(world("asfr"), world_ticket("fit_world_asfr"), "countries", **MOTHERS),
        stamps=stamps("fit_world_asfr", "countries"),
    output:
        fit=world("asfr"),
    log:
        log_of("fit_world_asfr"),
    params:
        config=uses("fit_world_asfr", "years", after=["observe_fertility"]),
        ticket=world_ticket("fit_world_asfr"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_asfr:
    """Fit one country's fertility by age by ST-GPR."""
    input:
        **MOTHERS,
        world=world("asfr"),
        stamps=stamps("estimate_asfr"),
    output:
        estimate=optional_stage("stgpr_fertility", BY_STGPR, ["both"]),
    log:
        log_of("estimate_asfr", "country"),
    params:
        config=uses("estimate_asfr", "years", after=["fit_world_asfr"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_fertility:
    """Fit one country's total fertility, age pattern and sex ratio at birth."""
    input:
        **({"stgpr": stage("stgpr_fertility")} if BY_STGPR else {}),
        observations=stage("fertility_observations"),
        world=world("fertility"),
        indicators=extract("previous/indicators"),
        pattern=extract("previous/fertility_pattern"),
        supplied_fertility=extract("supplied/fertility"),
        supplied_sex_ratio=extract("supplied/sex_ratio"),
        covariates=extract("covariates"),
        locations=extract("locations"),
        settings=extract("settings"),
        stamps=stamps("estimate_fertility"),
    output:
        total=stage("total_fertility", ["both"]),
        by_age=stage("estimated_fertility", ["female"]),
        draws=stage("fertility_draws", ["female"]),
        sex_ratio=stage("sex_ratio", ["both"]),
    log:
        log_of("estimate_fertility", "country"),
    params:
        config=uses(
            "estimate_fertility",
            "seed",
            "years",
            "uncertainty",
            after=["fit_world_fertility", *["estimate_asfr"] * BY_STGPR],
            also=ANCHORED,
        ),
        anchored=ANCHORED,
    run:
        execute(rule, input, output, params, wildcards, log)


PLACE = {
    "errors": extract("census_errors"),
    "covariates": extract("covariates"),
    "locations": extract("locations"),
    "child": stage("child_mortality"),
}


rule fit_census_errors:
    """Fit the mixed model of net enumeration errors."""
    input:
        pooled(world("census_errors"), world_ticket("fit_census_errors"), "countries", **PLACE),
        stamps=stamps("fit_census_errors", "countries"),
    output:
        model=world("census_errors"),
    log:
        log_of("fit_census_errors"),
    params:
        config=uses("fit_census_errors", "years", after=["estimate_child_mortality"]),
        ticket=world_ticket("fit_census_errors"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule adjust_censuses:
    """Choose, score, adjust and screen the censuses."""
    input:
        **PLACE,
        censuses=extract("censuses"),
        model=world("census_errors"),
        previous=stage("previous_revision"),
        fertility=stage("estimated_fertility"),
        sex_ratio=stage("sex_ratio"),
        settings=extract("settings"),
        stamps=stamps("adjust_censuses"),
    output:
        steps=stage("census_steps"),
        summary=stage("censuses", ["both"]),
    log:
        log_of("adjust_censuses", "country"),
    params:
        config=uses("adjust_censuses", "years", "censuses", after=["fit_census_errors", "estimate_fertility"]),
        has_previous=has("previous/population"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_denominators:
    """Reconstruct the population a first time, for the denominators of death rates."""
    input:
        previous=stage("previous_revision"),
        fertility=stage("estimated_fertility"),
        fertility_draws=stage("fertility_draws"),
        sex_ratio=stage("sex_ratio"),
        census_steps=stage("census_steps"),
        censuses=stage("censuses"),
        indicators=extract("previous/indicators"),
        families=extract("standards/migration_families"),
        flows=extract("migration_flows"),
        refugees=extract("refugees"),
        supplied_base=extract("supplied/base_population"),
        supplied_migration=extract("supplied/migration"),
        settings=extract("settings"),
        stamps=stamps("estimate_denominators"),
    output:
        denominators=stage("denominators"),
        problem=stage("reconstruction_priors", ["both"]),
    log:
        log_of("estimate_denominators", "country"),
    params:
        config=uses(
            "estimate_denominators", "years", "uncertainty", "censuses", "reconstruction", after=["adjust_censuses"]
        ),
        anchored=ANCHORED,
        has_previous=has("previous/population"),
    run:
        execute(rule, input, output, params, wildcards, log)
