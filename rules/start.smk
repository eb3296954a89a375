# What the estimation starts from: the chosen series, and the previous revision or a stand-in for it.

CRISES = {
    "crises": extract("crises"),
    "crises_by_age": extract("crises_by_age"),
    "patterns": extract("standards/crisis_patterns"),
}


rule choose_series:
    """Resolve overlapping and unknown ages, and choose among competing series."""
    input:
        deaths=extract("deaths"),
        exposures=extract("exposures"),
        settings=extract("settings"),
        stamps=stamps("choose_series"),
    output:
        deaths=stage("registered_deaths"),
        exposures=stage("registered_exposures"),
    log:
        log_of("choose_series", "country"),
    params:
        config=uses("choose_series", "series"),
    run:
        execute(rule, input, output, params, wildcards, log)


def stand_in_inputs(wildcards):
    """The crises, and what takes the place of the tables of the previous revision that a country lacks."""
    files = dict(CRISES)
    if not has("previous/population")(wildcards):
        files |= {"censuses": extract("censuses"), "supplied_base": extract("supplied/base_population")}
    if not has("previous/mortality")(wildcards):
        files |= {"deaths": stage("registered_deaths"), "completeness": extract("completeness")}
    return for_country(wildcards, **files)


rule prepare_previous:
    """Make the previous revision and child mortality annual and crisis-free."""
    input:
        unpack(stand_in_inputs),
        supplied=extract("supplied/mortality"),
        mortality=extract("previous/mortality"),
        population=extract("previous/population"),
        indicators=extract("previous/indicators"),
        child=extract("child_mortality"),
        stamps=stamps("prepare_previous"),
    output:
        previous=stage("previous_revision"),
        child=stage("child_mortality"),
    log:
        log_of("prepare_previous", "country"),
    params:
        config=uses("prepare_previous", "years", "previous", after=["choose_series"]),
    run:
        execute(rule, input, output, params, wildcards, log)
