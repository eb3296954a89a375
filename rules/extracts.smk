"""From the input tables to one validated extract per table and country."""


rule simulate_example:
    """Write the simulated example inputs."""
    output:
        folder=directory(RESULTS / "example_inputs"),
    log:
        log_of("simulate_example"),
    params:
        **uses("simulate_example", "seed", resources=["example.yaml", "crisis_patterns.csv"]),
    run:
        execute(rule, input, output, params, wildcards, log)


SPLIT = uses("split_sources", "countries", "years", "extracts", resources=["crisis_patterns.csv"])
SOURCES = folder_state(INPUTS, RESULTS) if SETTINGS["inputs"] else FINGERPRINTS["simulate_example"]


checkpoint split_sources:
    """Validate the inputs, and rewrite the extracts whose content has changed."""
    input:
        example=[] if SETTINGS["inputs"] else rules.simulate_example.output.folder,
    output:
        # With update(), invalid inputs leave the last index in place.
        index=update(EXTRACTS / "index.json"),
    log:
        log_of("split_sources"),
    params:
        **SPLIT,
        folder=str(INPUTS),
        ticket=extracts_ticket(EXTRACTS, digest([SPLIT, SOURCES])),
    run:
        execute(rule, input, output, params, wildcards, log)


rule choose_series:
    """Resolve overlapping and unknown ages, and choose among competing series."""
    input:
        deaths=extract("deaths"),
        exposures=extract("exposures"),
        settings=extract("settings"),
    output:
        deaths=stage("registered_deaths"),
        exposures=stage("registered_exposures"),
    log:
        log_of("choose_series", "country"),
    params:
        **uses("choose_series", "series"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule prepare_previous:
    """Make the previous revision and child mortality annual and crisis-free."""
    input:
        mortality=extract("previous/mortality"),
        population=extract("previous/population"),
        indicators=extract("previous/indicators"),
        child=extract("child_mortality"),
        crises=extract("crises"),
        patterns=extract("standards/crisis_patterns"),
    output:
        previous=stage("previous_revision"),
        child=stage("child_mortality"),
    log:
        log_of("prepare_previous", "country"),
    params:
        **uses("prepare_previous", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)
