# From observations to crisis-free death rates by age.


rule fit_world_mortality:
    """Fit the hierarchical model of adult mortality to all countries."""
    input:
        pooled(
            world("adult_mortality_{sex}"),
            world_ticket("fit_world_mortality"),
            observations=f"{RESULTS}/observations/{{country}}_{{sex}}.parquet",
            child=stage("child_mortality"),
            hiv=extract("hiv"),
            locations=extract("locations"),
        ),
        stamps=stamps("fit_world_mortality", "countries"),
    output:
        effects=world("adult_mortality_{sex}"),
    log:
        log_of("fit_world_mortality", "sex"),
    params:
        config=uses("fit_world_mortality", "years", "previous", "mortality", after=["adjust_bias"]),
        ticket=world_ticket("fit_world_mortality"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_adult_mortality:
    """Fit one country against the stored world effects."""
    input:
        observations=stage("observations"),
        previous=stage("previous_revision"),
        child=stage("child_mortality"),
        effects=[world(f"adult_mortality_{sex}") for sex in SEXES],
        hiv=extract("hiv"),
        locations=extract("locations"),
        settings=extract("settings"),
        stamps=stamps("estimate_adult_mortality"),
    output:
        adult=stage("adult_mortality"),
        draws=stage("adult_draws"),
    log:
        log_of("estimate_adult_mortality", "country"),
    params:
        config=uses(
            "estimate_adult_mortality",
            "seed",
            "years",
            "previous",
            "mortality",
            "uncertainty",
            after=["fit_world_mortality"],
        ),
    run:
        execute(rule, input, output, params, wildcards, log)


STANDARDS_TICKET = world_ticket("fit_standards", "standards/logquad.parquet", "standards/model_life_tables.parquet")


rule fit_standards:
    """Take the model life tables from the inputs, and fit those that they lack."""
    input:
        pooled(world("standards"), STANDARDS_TICKET, previous=stage("previous_revision"), hiv=extract("hiv")),
        logquad=extract("standards/logquad"),
        families=extract("standards/model_life_tables"),
        stamps=stamps("fit_standards", "countries"),
    output:
        standards=world("standards"),
    log:
        log_of("fit_standards"),
    params:
        config=uses("fit_standards", "years", after=["prepare_previous"]),
        ticket=STANDARDS_TICKET,
    run:
        execute(rule, input, output, params, wildcards, log)


def baseline_inputs(wildcards):
    if not is_estimated(wildcards):
        return for_country(wildcards, supplied=extract("supplied/mortality"))
    return for_country(
        wildcards,
        adult=stage("adult_mortality"),
        child=stage("child_mortality"),
        previous=stage("previous_revision"),
        denominators=stage("denominators"),
        deaths=stage("registered_deaths"),
        exposures=stage("registered_exposures"),
        errors=stage("crvs_errors"),
        observations=stage("observations"),
        life_tables=extract("empirical_life_tables"),
        hiv=extract("hiv"),
        settings=extract("settings"),
        standards=world("standards"),
    )


rule build_baseline:
    """Give crisis-free death rates for ages 0 to 130, by the route that suits the country."""
    input:
        unpack(baseline_inputs),
        stamps=stamps("build_baseline"),
    output:
        baseline=stage("baseline_mortality"),
        routes=stage("mortality_routes", ["both"]),
    log:
        log_of("build_baseline", "country"),
    params:
        config=uses(
            "build_baseline", "years", "crvs", "life_tables", after=["estimate_adult_mortality", "fit_standards"]
        ),
    run:
        execute(rule, input, output, params, wildcards, log)
