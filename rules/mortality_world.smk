# What the UN's engine of mortality learns from all countries.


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
