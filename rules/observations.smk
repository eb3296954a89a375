# From extracts to observations of adult mortality, with their errors and biases.


rule compare_censuses:
    """Estimate completeness and survival from each pair of censuses."""
    input:
        deaths=stage("registered_deaths"),
        previous=stage("previous_revision"),
        child=stage("child_mortality"),
        denominators=stage("denominators"),
        census_steps=stage("census_steps"),
        censuses=stage("censuses"),
        families=extract("standards/migration_families"),
        stamps=stamps("compare_censuses"),
    output:
        pairs=stage("census_pairs"),
    log:
        log_of("compare_censuses", "country"),
    params:
        config=uses("compare_censuses", "years", "census_pairs", after=["estimate_denominators"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_world_completeness:
    """Relate adults' completeness to children's."""
    input:
        pooled(
            world("completeness"),
            world_ticket("fit_world_completeness"),
            pairs=stage("census_pairs"),
            locations=extract("locations"),
        ),
        stamps=stamps("fit_world_completeness", "countries"),
    output:
        fit=world("completeness"),
    log:
        log_of("fit_world_completeness"),
    params:
        config=uses("fit_world_completeness", "years", after=["compare_censuses"]),
        ticket=world_ticket("fit_world_completeness"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule simulate_crvs_errors:
    """Turn registered deaths into observations with stochastic errors."""
    input:
        deaths=stage("registered_deaths"),
        exposures=stage("registered_exposures"),
        previous=stage("previous_revision"),
        denominators=stage("denominators"),
        life_tables=extract("empirical_life_tables"),
        completeness=extract("completeness"),
        pairs=stage("census_pairs"),
        world=world("completeness"),
        locations=extract("locations"),
        settings=extract("settings"),
        stamps=stamps("simulate_crvs_errors"),
    output:
        errors=stage("crvs_errors"),
        completeness=stage("completeness"),
        split=stage("split_deaths"),
    log:
        log_of("simulate_crvs_errors", "country"),
    params:
        config=uses("simulate_crvs_errors", "seed", "years", "series", "crvs", after=["fit_world_completeness"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_indirectly:
    """Make observations from kin, household deaths, pairs of censuses and sibling microdata."""
    input:
        orphanhood=extract("orphanhood"),
        widowhood=extract("widowhood"),
        households=extract("household_deaths"),
        published=extract("mortality_observations"),
        hiv=extract("hiv"),
        pairs=stage("census_pairs"),
        surveys=stage("survey_estimates"),
        previous=stage("previous_revision"),
        fertility=stage("estimated_fertility"),
        stamps=stamps("estimate_indirectly"),
    output:
        estimates=stage("indirect_estimates", ["both"]),
    log:
        log_of("estimate_indirectly", "country"),
    params:
        config=uses("estimate_indirectly", "years", "indirect", after=["compare_censuses"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule pool_sampling_errors:
    """Take the medians of the reported sampling errors."""
    input:
        pooled(
            world("sampling_errors"),
            world_ticket("pool_sampling_errors"),
            observations=extract("mortality_observations"),
        ),
        stamps=stamps("pool_sampling_errors", "countries"),
    output:
        pooled=world("sampling_errors"),
    log:
        log_of("pool_sampling_errors"),
    params:
        config=uses("pool_sampling_errors"),
        ticket=world_ticket("pool_sampling_errors"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule impute_sampling_errors:
    """Give surveys, censuses and estimates a sampling error on the logit scale."""
    input:
        observations=extract("mortality_observations"),
        indirect=stage("indirect_estimates"),
        surveys=stage("survey_estimates"),
        pooled=world("sampling_errors"),
        stamps=stamps("impute_sampling_errors"),
    output:
        errors=stage("sampling_errors"),
    log:
        log_of("impute_sampling_errors", "country"),
    params:
        config=uses("impute_sampling_errors", after=["pool_sampling_errors", "estimate_indirectly"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule select_observations:
    """Apply the inclusion criteria."""
    input:
        crvs_errors=stage("crvs_errors"),
        sampling_errors=stage("sampling_errors"),
        previous=stage("previous_revision"),
        child=stage("child_mortality"),
        settings=extract("settings"),
        stamps=stamps("select_observations"),
    output:
        selected=stage("selected_observations"),
    log:
        log_of("select_observations", "country"),
    params:
        config=uses(
            "select_observations", "years", "inclusion", after=["simulate_crvs_errors", "impute_sampling_errors"]
        ),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_world_bias:
    """Estimate each kind of source's average bias."""
    input:
        pooled(world("bias"), world_ticket("fit_world_bias"), selected=stage("selected_observations")),
        stamps=stamps("fit_world_bias", "countries"),
    output:
        bias=world("bias"),
    log:
        log_of("fit_world_bias"),
    params:
        config=uses("fit_world_bias", after=["select_observations"]),
        ticket=world_ticket("fit_world_bias"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule adjust_bias:
    """Subtract the fitted biases."""
    input:
        selected=stage("selected_observations"),
        bias=world("bias"),
        stamps=stamps("adjust_bias"),
    output:
        observations=stage("observations"),
    log:
        log_of("adjust_bias", "country"),
    params:
        config=uses("adjust_bias", "previous", after=["fit_world_bias"]),
    run:
        execute(rule, input, output, params, wildcards, log)
