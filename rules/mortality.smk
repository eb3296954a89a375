# From observations to crisis-free death rates by age, by the chosen engine.

CHOSEN_FILES = {"engines": [ESTIMATES_BY[name][0] for name in CHOSEN], **SEEN} | (
    {"weights": str(rules.weigh_engines.output.weights)} if ENGINE == "ensemble" else {}
)
ADULT_INPUTS = (CHOSEN_FILES if CHOSEN else HIERARCHY) | {"previous": stage("previous_revision")}


rule estimate_adult_mortality:
    """Fit one country against the stored world effects."""
    input:
        unpack(lambda wildcards: for_country(wildcards, **ADULT_INPUTS)),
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
            after=[
                "fit_world_mortality",
                *(f"estimate_with_{name}" for name in CHOSEN),
                *["weigh_engines"] * (ENGINE == "ensemble"),
            ],
            also=ENGINE,
        ),
    run:
        execute(rule, input, output, params, wildcards, log)


def baseline_inputs(wildcards):
    if not is_estimated(wildcards):
        return for_country(wildcards, supplied=extract("supplied/mortality"))
    files = CHOSEN_FILES if CHOSEN else REGISTERED | {"standards": world("standards")}
    return for_country(wildcards, **files, adult=stage("adult_mortality"))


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
        engine=ENGINE,
    run:
        execute(rule, input, output, params, wildcards, log)
