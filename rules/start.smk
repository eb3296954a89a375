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


rule tabulate_surveys:
    """Estimate rates from microdata and summary birth histories."""
    input:
        microdata=extract("microdata"),
        children=extract("children_ever_born"),
        stamps=stamps("tabulate_surveys"),
    output:
        estimates=stage("survey_estimates", ["both"]),
    log:
        log_of("tabulate_surveys", "country"),
    params:
        config=uses("tabulate_surveys", "surveys"),
        folder=lambda wildcards: str(INPUTS) if has("microdata")(wildcards) else "",
    run:
        execute(rule, input, output, params, wildcards, log)


def stand_in_inputs(wildcards):
    """The crises, and what takes the place of the tables of the previous revision that a country lacks."""
    files = dict(CRISES)
    if not has("previous/population")(wildcards):
        files |= {"censuses": extract("censuses"), "supplied_base": extract("supplied/base_population")}
    if not has("previous/mortality")(wildcards):
        files |= {"deaths": stage("registered_deaths"), "completeness": extract("completeness")}
        files |= {"surveys": stage("survey_estimates")}
        files |= {"child": extract("child_mortality"), "child_observations": extract("child_observations")}
    return for_country(wildcards, **files)


rule prepare_previous:
    """Make the previous revision annual and crisis-free."""
    input:
        unpack(stand_in_inputs),
        supplied=extract("supplied/mortality"),
        mortality=extract("previous/mortality"),
        population=extract("previous/population"),
        stamps=stamps("prepare_previous"),
    output:
        previous=stage("previous_revision"),
    log:
        log_of("prepare_previous", "country"),
    params:
        config=uses("prepare_previous", "years", after=["choose_series", "tabulate_surveys"]),
    run:
        execute(rule, input, output, params, wildcards, log)


rule estimate_child_mortality:
    """Give crisis-free child mortality by sex and age."""
    input:
        previous=stage("previous_revision"),
        surveys=stage("survey_estimates"),
        deaths=stage("registered_deaths"),
        exposures=stage("registered_exposures"),
        child=extract("child_mortality"),
        published=extract("child_observations"),
        indicators=extract("previous/indicators"),
        completeness=extract("completeness"),
        settings=extract("settings"),
        stamps=stamps("estimate_child_mortality"),
    output:
        child=stage("child_mortality"),
        observations=stage("child_observations", ["both"]),
    log:
        log_of("estimate_child_mortality", "country"),
    params:
        config=uses("estimate_child_mortality", "years", "previous", "crvs", after=["prepare_previous"]),
        supplied=has("supplied/mortality"),
    run:
        execute(rule, input, output, params, wildcards, log)
