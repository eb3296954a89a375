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
    log:
        log_of("estimate_adult_mortality", "country"),
    params:
        config=uses("estimate_adult_mortality", "seed", "years", "previous", "mortality"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_standards:
    """Take the log-quadratic model from the inputs, or fit it."""
    input:
        pooled(
            world("logquad"),
            world_ticket("fit_standards", "standards/logquad.parquet"),
            previous=stage("previous_revision"),
        ),
        logquad=extract("standards/logquad"),
        stamps=stamps("fit_standards", "countries"),
    output:
        logquad=world("logquad"),
    log:
        log_of("fit_standards"),
    params:
        config=uses("fit_standards", after=["prepare_previous"]),
        ticket=world_ticket("fit_standards", "standards/logquad.parquet"),
    run:
        execute(rule, input, output, params, wildcards, log)


def baseline_inputs(wildcards):
    if not is_estimated(wildcards):
        return for_country(wildcards, supplied=extract("supplied/mortality"))
    files = {"adult": stage("adult_mortality"), "child": stage("child_mortality"), "settings": extract("settings")}
    return for_country(wildcards, **files, logquad=world("logquad"))


rule build_baseline:
    """Give crisis-free death rates for ages 0 to 130."""
    input:
        unpack(baseline_inputs),
        stamps=stamps("build_baseline"),
    output:
        baseline=stage("baseline_mortality"),
    log:
        log_of("build_baseline", "country"),
    params:
        config=uses("build_baseline", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)
