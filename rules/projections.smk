# From the estimates to the projections.

PROJECTING = SETTINGS["years"]["last_projection"] > SETTINGS["years"]["last_estimate"]
MODELS = ["fertility_transition", "fertility_recovery", "life_expectancy", "migration"]
FITS = [world(f"projections/{model}") for model in MODELS]
TRAJECTORY_BALANCE = world("projections/balance")
ESTIMATES = {name: stage(name) for name in ["population", "life_tables", "fertility"]}


rule prepare_projection:
    """Gather the series to which the projection models are fitted."""
    input:
        **ESTIMATES,
        baseline=stage("baseline_mortality"),
        hiv=extract("hiv"),
        locations=extract("locations"),
        settings=extract("settings"),
        stamps=stamps("prepare_projection"),
    output:
        past=stage("projection_inputs", ["both"]),
    log:
        log_of("prepare_projection", "country"),
    params:
        config=uses("prepare_projection", "years", "mortality"),
    run:
        execute(rule, input, output, params, wildcards, log)


def projection_ticket(name):
    """A refit of the estimates' world rules, or a change of a standard, changes every country's past."""
    standards = lambda: [
        file for file in index()["extracts"] if file.startswith("standards/") or file == "ties.parquet"
    ]
    return lambda wildcards: world_ticket(name, *standards())(wildcards)


rule fit_world_projection:
    """Sample the world's parameters of one projection model."""
    input:
        pooled(
            world("projections/{model}"),
            projection_ticket("fit_world_projection"),
            "countries",
            pasts=stage("projection_inputs"),
        ),
        stamps=stamps("fit_world_projection", "countries"),
    output:
        fit=world("projections/{model}"),
    log:
        log_of("fit_world_projection", "model"),
    wildcard_constraints:
        model="|".join(MODELS),
    priority: lambda wildcards: int(wildcards.model == MODELS[0])  # the longest starts first
    params:
        config=uses(
            "fit_world_projection",
            "seed",
            "years",
            "mcmc",
            resources=[RESOURCES / "default_world.json"],
            after=[*COUNTRY_RULES, "prepare_projection"],
        ),
        ticket=projection_ticket("fit_world_projection"),
    run:
        execute(rule, input, output, params, wildcards, log)


def assumption_inputs(wildcards):
    files = {
        "baseline": stage("baseline_mortality"),
        "routes": stage("mortality_routes"),
        "sex_ratio": stage("sex_ratio"),
    }
    files |= {"settings": extract("settings"), "decline": extract("standards/mortality_decline")}
    files |= {"standards": world("standards")} if index()["estimated_mortality"] else {}
    return for_country(wildcards, **files, **ESTIMATES)


rule draw_trajectories:
    """Refit the country against the world's parameters, and draw its fertility, life expectancy and migration."""
    input:
        unpack(assumption_inputs),
        past=stage("projection_inputs"),
        draws=stage("draws"),
        base_draws=stage("base_draws"),
        worlds=FITS,
        ties=extract("ties"),
        locations=extract("locations"),
        stamps=stamps("draw_trajectories"),
    output:
        trajectories=stage("trajectories", ["both"]),
    log:
        log_of("draw_trajectories", "country"),
    params:
        config=uses("draw_trajectories", "seed", "years", "uncertainty", "projections"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule sum_trajectories:
    """Find what brings the world's net migration to zero in each trajectory and year."""
    input:
        pooled(
            TRAJECTORY_BALANCE, projection_ticket("sum_trajectories"), "balanced", trajectories=stage("trajectories")
        ),
        stamps=stamps("sum_trajectories", "countries"),
    output:
        balance=TRAJECTORY_BALANCE,
    log:
        log_of("sum_trajectories"),
    params:
        config=uses("sum_trajectories", "projections", after=["fit_world_projection", "draw_trajectories"]),
        ticket=projection_ticket("sum_trajectories"),
    run:
        execute(rule, input, output, params, wildcards, log)


def trajectory_inputs(wildcards):
    balance = {"balance": TRAJECTORY_BALANCE} if wildcards.country in index()["balanced"] else {}
    return assumption_inputs(wildcards) | for_country(wildcards, trajectories=stage("trajectories"), **balance)


rule project_scenarios:
    """Run the medium projection and the other scenarios."""
    input:
        unpack(trajectory_inputs),
        stamps=stamps("project_scenarios"),
    output:
        medium=stage("projected_population"),
        scenarios=stage("scenarios"),
        inputs=stage("scenario_inputs", ["both"]),
    log:
        log_of("project_scenarios", "country"),
    params:
        config=uses("project_scenarios", "years", "projections", "scenarios"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule project_trajectories:
    """Run every trajectory, and write the country's projected indicators."""
    input:
        unpack(trajectory_inputs),
        past=stage("projection_inputs"),
        base_draws=stage("base_draws"),
        scenarios=stage("scenario_inputs"),
        stamps=stamps("project_trajectories"),
    output:
        populations=stage("population_trajectories", ["both"]),
        indicators=stage("projected_indicators", ["both"]),
        peak=stage("peak", ["both"]),
    log:
        log_of("project_trajectories", "country"),
    params:
        config=uses("project_trajectories", "years", "uncertainty", "projections"),
    run:
        execute(rule, input, output, params, wildcards, log)


@cache
def projected():
    """The settled countries whose projections are up to date too."""
    balance = [TRAJECTORY_BALANCE] * bool(index()["balanced"])
    worlds = dict.fromkeys(FITS, "fit_world_projection") | dict.fromkeys(balance, "sum_trajectories")
    if any(stored_ticket(Path(file)) != projection_ticket(name)(None) for file, name in worlds.items()):
        return {}
    standards = [world("standards")] * bool(index()["estimated_mortality"])
    known = followed_by(settled(), rules.prepare_projection)
    known = followed_by(known, rules.draw_trajectories, *FITS, *standards)
    return followed_by(followed_by(known, rules.project_scenarios, *balance), rules.project_trajectories)


PROJECTIONS = {name: RESULTS / f"summary/{name}.parquet" for name in ["projections", "peaks", "convergence"]}
AGGREGATED = {
    "pasts": stage("projection_inputs"),
    "scenarios": stage("scenario_inputs"),
    "populations": stage("population_trajectories"),
    "indicators": stage("projected_indicators"),
    "peaks": stage("peak"),
}


rule aggregate_projections:
    """Sum the groups within each scenario and trajectory."""
    input:
        countries=awaited(PROJECTIONS.values(), projected, **AGGREGATED),
        worlds=FITS,
        groups=extract("groups"),
        stamps=stamps("aggregate_projections", "countries"),
    output:
        **PROJECTIONS,
    log:
        log_of("aggregate_projections"),
    params:
        config=uses("aggregate_projections", "years", "projections"),
        countries=lambda wildcards: index()["countries"],
        reads=reads(**AGGREGATED),
    run:
        execute(rule, input, output, params, wildcards, log)


PROJECTION_STAGES = [name for name in STAGE_FILES if name not in STAGES]


rule join_projections:
    """Add the projections to the summary, the notes and the manifest."""
    input:
        indicators=rules.aggregate_groups.output.indicators,
        notes=rules.write_manifest.output.notes,
        manifest=MANIFEST,
        projections=rules.aggregate_projections.output.projections,
        world=lambda wildcards: FITS + [TRAJECTORY_BALANCE] * bool(index()["balanced"]),
        stamps=stamps("join_projections"),
    output:
        joined=RESULTS / "logs/projections_joined",
    log:
        log_of("join_projections"),
    params:
        config=uses("join_projections", "years"),
        stage_code={name: code for name, code in rules_so_far().items() if name not in ESTIMATION_RULES},
        reads=reads(noted=[*stage("trajectories"), *stage("projected_indicators")]),
    run:
        execute(rule, input, output, params, wildcards, log)


JOINED = [str(rules.join_projections.output.joined)] * PROJECTING
