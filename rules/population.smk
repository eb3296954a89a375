# From baseline rates to life tables, populations, aggregates and the manifest.


def crisis_inputs(wildcards):
    """Supplied rates already hold their crises."""
    return for_country(wildcards, **CRISES, routes=stage("mortality_routes")) if is_estimated(wildcards) else {}


rule reconstruct_population:
    """Fit the base population, fertility and migration to the censuses, under the estimated mortality."""
    input:
        unpack(crisis_inputs),
        problem=stage("reconstruction_priors"),
        baseline=stage("baseline_mortality"),
        denominators=stage("denominators"),
        stamps=stamps("reconstruct_population"),
    output:
        reconstruction=stage("reconstruction", ["both"]),
    log:
        log_of("reconstruct_population", "country"),
    params:
        config=uses("reconstruct_population", "years", after=["build_baseline"]),
    run:
        execute(rule, input, output, params, wildcards, log)


# A standard concerns every country, so a change in one must not leave the world out of balance.
BALANCE_TICKET = world_ticket(
    "sum_migration",
    *(
        f"standards/{name}.parquet"
        for name in ["logquad", "model_life_tables", "migration_families", "crisis_patterns"]
    ),
)


rule sum_migration:
    """Find the pull that brings the world's net migration to zero."""
    input:
        pooled(world("migration"), BALANCE_TICKET, "balanced", reconstructions=stage("reconstruction")),
        stamps=stamps("sum_migration", "countries"),
    output:
        balance=world("migration"),
    log:
        log_of("sum_migration"),
    params:
        config=uses("sum_migration", "years", after=["reconstruct_population"]),
        ticket=BALANCE_TICKET,
    run:
        execute(rule, input, output, params, wildcards, log)


def balance_inputs(wildcards):
    files = {"balance": world("migration"), "denominators": stage("denominators")}
    return for_country(wildcards, **files) if wildcards.country in index()["balanced"] else {}


def member_inputs(wildcards):
    """What each place of a family needs for its own components and death rates."""
    files = {}
    for code in index()["families"][wildcards.country]:
        member = Wildcards(fromdict={"country": code})
        own = {"problem": stage("reconstruction_priors"), "reconstruction": stage("reconstruction")}
        own = for_country(member, **own, baseline=stage("baseline_mortality"), settings=extract("settings"))
        files |= {
            f"{code}:{name}": paths for name, paths in (own | crisis_inputs(member) | balance_inputs(member)).items()
        }
    return files


rule reconcile_units:
    """Make a nation's subnational units add up to it."""
    input:
        unpack(member_inputs),
        stamps=stamps("reconcile_units", "families"),
    output:
        family=f"{RESULTS}/families/{{country}}_both.parquet",
    log:
        log_of("reconcile_units", "country"),
    params:
        config=uses("reconcile_units", "years"),
        family=lambda wildcards: index()["families"][wildcards.country],
        supplied=lambda wildcards: index()["having"]["supplied/migration"],
    run:
        execute(rule, input, output, params, wildcards, log)


def family_inputs(wildcards):
    tops = [top for top, family in index()["families"].items() if wildcards.country in family]
    return {"family": str(rules.reconcile_units.output.family).format(country=tops[0])} if tops else {}


rule balance_migration:
    """Give the country its part of the world's balance."""
    input:
        unpack(balance_inputs),
        unpack(family_inputs),
        problem=stage("reconstruction_priors"),
        reconstruction=stage("reconstruction"),
        stamps=stamps("balance_migration", "families"),
    output:
        base=stage("base_population"),
        fertility=stage("fertility", ["female"]),
        migration=stage("migration"),
        totals=stage("migration_totals", ["both"]),
    log:
        log_of("balance_migration", "country"),
    params:
        config=uses("balance_migration", "years", also=SETTINGS["reconstruction"]["balance_world"]),
    run:
        execute(rule, input, output, params, wildcards, log)


def component_inputs(wildcards):
    files = {name: stage(name) for name in ["fertility", "sex_ratio", "migration"]}
    return for_country(wildcards, **files, base=stage("base_population")) | family_inputs(wildcards)


rule add_crises:
    """Add crisis deaths to the baseline."""
    input:
        unpack(crisis_inputs),
        unpack(component_inputs),
        baseline=stage("baseline_mortality"),
        stamps=stamps("add_crises"),
    output:
        mortality=stage("crisis_mortality"),
    log:
        log_of("add_crises", "country"),
    params:
        config=uses("add_crises", "years"),
        supplied=has("supplied/migration"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule build_life_tables:
    """Build complete life tables."""
    input:
        mortality=stage("crisis_mortality"),
        stamps=stamps("build_life_tables"),
    output:
        life_tables=stage("life_tables"),
    log:
        log_of("build_life_tables", "country"),
    params:
        config=uses("build_life_tables", "years"),
    run:
        execute(rule, input, output, params, wildcards, log)


rule project_population:
    """Run the cohort-component projection."""
    input:
        unpack(component_inputs),
        life_tables=stage("life_tables"),
        stamps=stamps("project_population"),
    output:
        population=stage("population"),
    log:
        log_of("project_population", "country"),
    params:
        config=uses("project_population", "years"),
        supplied=has("supplied/migration"),
    run:
        execute(rule, input, output, params, wildcards, log)


def evidence(wildcards):
    files = {
        "adult_draws": stage("adult_draws"),
        "child": stage("child_mortality"),
        "baseline": stage("baseline_mortality"),
    }
    return for_country(wildcards, **files) if is_estimated(wildcards) else {}


rule draw_intervals:
    """Carry draws through to the intervals of a country's rates and indicators."""
    input:
        unpack(crisis_inputs),
        unpack(evidence),
        problem=stage("reconstruction_priors"),
        totals=stage("migration_totals"),
        population=stage("population"),
        life_tables=stage("life_tables"),
        fertility=stage("fertility"),
        stamps=stamps("draw_intervals"),
    output:
        **({"kept": stage("mortality_draws")} if SETTINGS["uncertainty"]["keep_draws"] else {}),
        draws=stage("draws"),
        rates=stage("mortality_intervals"),
        people=stage("population_intervals"),
        base=stage("base_draws", ["both"]),
        indicators=stage("indicators", ["both"]),
    log:
        log_of("draw_intervals", "country"),
    params:
        config=uses("draw_intervals", "seed", "years", "uncertainty"),
    run:
        execute(rule, input, output, params, wildcards, log)


# The rules of engines that are not chosen have no part in the estimates.
IDLE = {f"{kind}_{name}" for name in ENGINES if name not in CHOSEN for kind in ["estimate_with", "fit_world"]}
IDLE |= {"gather_engine_inputs"} if not CHOSEN else set()
IDLE |= {"hold_out", "weigh_engines"} if ENGINE != "ensemble" else set()
IDLE |= {"fit_world_asfr", "estimate_asfr"} if not BY_STGPR else set()


def rules_so_far():
    """The checksums of the code of the rules that are defined by now, and used."""
    return {name: code for name, code in STAGE_CODE.items() if name not in IDLE}


COUNTRY_RULES = list(rules_so_far())
SUMMARY = {name: RESULTS / f"summary/{name}.parquet" for name in ["indicators", "aggregates"]}
SUMMED = {name: stage(name) for name in ["population", "life_tables", "fertility", "draws", "indicators"]}


rule aggregate_groups:
    """Sum the groups, and write the summary table."""
    input:
        countries=awaited(SUMMARY.values(), **SUMMED),
        groups=extract("groups"),
        stamps=stamps("aggregate_groups", "countries"),
    output:
        **SUMMARY,
    log:
        log_of("aggregate_groups"),
    params:
        config=uses("aggregate_groups", "years", "uncertainty"),
        countries=lambda wildcards: index()["countries"],
        reads=reads(**SUMMED),
        threads=2,
    run:
        execute(rule, input, output, params, wildcards, log)


STAGES = list(STAGE_FILES)
# The stages of adult mortality exist only for countries whose mortality is estimated.
ESTIMATION = STAGES[STAGES.index("census_pairs") : STAGES.index("baseline_mortality")]


def last_stages():
    """The folders of the rules that no other names among its fixed inputs. Asking for these brings all the stages."""
    used = [workflow.get_rule(name) for name in COUNTRY_RULES]
    read = {Path(path).parent for one in used for path in one.input if not callable(path)}
    written = [{Path(path).parent for path in one.output} for one in used]
    return [name for name in STAGES if any(RESULTS / name in own and not own & read for own in written)]


LAST_STAGES = last_stages()


def country_files(codes, stages=STAGES):
    estimated = set(index()["estimated_mortality"])
    return [
        path.format(country=code)
        for name in stages
        for code in codes
        if code in estimated or name not in ESTIMATION
        for path in stage(name)
    ]


def world_files(wildcards):
    names = ["completeness", "sampling_errors", "bias", "standards", *(name for name in CHOSEN if name != "wpp")]
    names += [f"adult_mortality_{sex}" for sex in SEXES if ENGINE in ("wpp", "ensemble")]
    names += [f"held_out/{fold}" for fold in FOLDS if ENGINE == "ensemble"]
    names = ["fertility", "census_errors", *["asfr"] * BY_STGPR, *(names if index()["estimated_mortality"] else [])]
    return [world(name) for name in names + (["migration"] if index()["balanced"] else [])]


rule write_manifest:
    """Record what the results were made from."""
    input:
        last=lambda wildcards: country_files([c for c in index()["countries"] if c not in settled()], LAST_STAGES),
        world=world_files,
        summary=rules.aggregate_groups.output.indicators,
        index=from_checkpoint("index.json"),
        stamps=stamps("write_manifest", "countries"),
    output:
        manifest=MANIFEST,
        notes=RESULTS / "summary/notes.parquet",
    log:
        log_of("write_manifest"),
    params:
        config=uses("write_manifest", *SETTINGS),
        stage_code=rules_so_far(),
        folders=STAGES,
        files=lambda wildcards: country_files(index()["countries"]),
    run:
        execute(rule, input, output, params, wildcards, log)


ESTIMATION_RULES = list(rules_so_far())
