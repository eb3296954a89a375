# The other engines of mortality, and their scores. These rules run only if chosen, or for the target `validate`.

ENGINES = ["wpp", "stgpr", "onemod"]
CHOSEN = {"wpp": [], "ensemble": ENGINES}.get(ENGINE, [ENGINE])
FOLDS = ["random", "last_years", *(f"countries_{i}" for i in range(SETTINGS["validation"]["folds"]))]
HELD_OUT = [world(f"held_out/{fold}") for fold in FOLDS]
PLACES = optional_stage("engine_inputs", CHOSEN, ["both"])
ESTIMATES_BY = {name: optional_stage(f"{name}_estimate", name in CHOSEN, ["both"]) for name in ENGINES}
SEEN = {"places": PLACES, "observations": stage("observations"), "locations": extract("locations")}
REGISTERED = {
    "child": stage("child_mortality"),
    "previous": stage("previous_revision"),
    "denominators": stage("denominators"),
    "deaths": stage("registered_deaths"),
    "exposures": stage("registered_exposures"),
    "errors": stage("crvs_errors"),
    "observations": stage("observations"),
    "life_tables": extract("empirical_life_tables"),
    "hiv": extract("hiv"),
    "settings": extract("settings"),
}


HIERARCHY = {name: REGISTERED[name] for name in ["observations", "child", "hiv", "settings"]} | {
    "effects": [world(f"adult_mortality_{sex}") for sex in SEXES],
    "locations": extract("locations"),
}


rule gather_engine_inputs:
    """Gather a country's covariates, rates by age and life tables."""
    input:
        **(REGISTERED | CRISES),
        child_observations=stage("child_observations"),
        surveys=stage("survey_estimates"),
        fertility=stage("estimated_fertility"),
        covariates=extract("covariates"),
        stamps=stamps("gather_engine_inputs"),
    output:
        inputs=PLACES,
    log:
        log_of("gather_engine_inputs", "country"),
    params:
        config=uses("gather_engine_inputs", "years", "mortality", "crvs", "inclusion", after=["adjust_bias"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_world_stgpr:
    """Fit the first two stages of ST-GPR, and gather the library of life tables."""
    input:
        pooled(world("stgpr"), world_ticket("fit_world_stgpr"), **SEEN),
        stamps=stamps("fit_world_stgpr", "countries"),
    output:
        fit=world("stgpr"),
    log:
        log_of("fit_world_stgpr"),
    params:
        config=uses("fit_world_stgpr", "years", "mortality", after=["gather_engine_inputs"]),
        ticket=world_ticket("fit_world_stgpr"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_with_stgpr:
    """Fit one country by ST-GPR and the relational model life table."""
    input:
        **SEEN,
        world=world("stgpr"),
        stamps=stamps("estimate_with_stgpr"),
    output:
        estimate=ESTIMATES_BY["stgpr"],
    log:
        log_of("estimate_with_stgpr", "country"),
    params:
        config=uses("estimate_with_stgpr", "years", "mortality", after=["fit_world_stgpr"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule fit_world_onemod:
    """Fit the global passes of OneMod's regression."""
    input:
        pooled(world("onemod"), world_ticket("fit_world_onemod"), **SEEN),
        stamps=stamps("fit_world_onemod", "countries"),
    output:
        fit=world("onemod"),
    log:
        log_of("fit_world_onemod"),
    params:
        config=uses("fit_world_onemod", "years", "mortality", after=["gather_engine_inputs"]),
        ticket=world_ticket("fit_world_onemod"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_with_onemod:
    """Fit one country's intercepts and kernel regression."""
    input:
        **SEEN,
        world=world("onemod"),
        stamps=stamps("estimate_with_onemod"),
    output:
        estimate=ESTIMATES_BY["onemod"],
        rates=optional_stage("onemod_rates", "onemod" in CHOSEN),
    log:
        log_of("estimate_with_onemod", "country"),
    params:
        config=uses("estimate_with_onemod", "seed", "years", "mortality", after=["fit_world_onemod"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_with_wpp:
    """Fit one country by the UN's engine, to be combined or compared with the others."""
    input:
        **(REGISTERED | HIERARCHY),
        standards=world("standards"),
        stamps=stamps("estimate_with_wpp"),
    output:
        estimate=ESTIMATES_BY["wpp"],
    log:
        log_of("estimate_with_wpp", "country"),
    params:
        config=uses(
            "estimate_with_wpp",
            "seed",
            "years",
            "mortality",
            "previous",
            "uncertainty",
            "crvs",
            "life_tables",
            after=["fit_world_mortality", "fit_standards"],
        ),
    run:
        execute(rule, input, output, params, wildcards, log)


rule hold_out:
    """Predict one fold of the observations from the rest, by every engine."""
    input:
        pooled(
            world("held_out/{fold}"),
            world_ticket("hold_out"),
            target="validate",
            places=PLACES,
            observations=stage("selected_observations"),
            locations=extract("locations"),
        ),
        stamps=stamps("hold_out", "countries"),
    output:
        predictions=world("held_out/{fold}"),
    log:
        log_of("hold_out", "fold"),
    params:
        config=uses("hold_out", "seed", "years", "mortality", "previous", "validation", after=["gather_engine_inputs"]),
        ticket=world_ticket("hold_out"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule weigh_engines:
    """Score the engines, and find the ensemble's weights."""
    input:
        predictions=HELD_OUT,
        stamps=stamps("weigh_engines"),
    output:
        weights=world("ensemble"),
        scoreboard=RESULTS / "summary/scoreboard.parquet",
        scored=RESULTS / "summary/held_out.parquet",
    log:
        log_of("weigh_engines"),
    params:
        config=uses("weigh_engines", after=["hold_out"]),
    run:
        execute(rule, input, output, params, wildcards, log)
