# From results to the review queue, the report and the exports.

REPORT = RESULTS / "report"
WEB_FILES = list_files(PACKAGE / "report/templates") + list_files(PACKAGE / "report/assets")
PROJECTED = ["trajectories", "projected_indicators", "peak"] * PROJECTING
CSV_SETS = ["indicators", "population", "abridged", "female", "male", "both"]


def results_of(*names):
    """A country's files of these stages, without those that it lacks because its mortality is supplied."""
    return unpack(
        lambda wildcards: {
            name: fill(stage(name), wildcards) for name in names if name not in ESTIMATION or is_estimated(wildcards)
        }
    )


def is_simulated(wildcards):
    return index()["simulated"]


rule run_checks:
    """Flag what an analyst should look at in one country."""
    input:
        results_of(*STAGES, *PROJECTED),
        crises=extract("crises"),
        previous_population=extract("previous/population"),
        previous_indicators=extract("previous/indicators"),
        stamps=stamps("run_checks"),
    output:
        checks=stage("checks", ["both"]),
    log:
        log_of("run_checks", "country"),
    priority: FILLER
    params:
        config=uses("run_checks", "years", "checks"),
        stages=STAGES + PROJECTED,
    run:
        execute(rule, input, output, params, wildcards, log)


rule build_country_page:
    """Write one country's page, and the data that it alone loads."""
    input:
        results_of(*STAGES, *PROJECTED),
        checks=stage("checks"),
        locations=extract("locations"),
        previous_population=extract("previous/population"),
        previous_indicators=extract("previous/indicators"),
        stamps=stamps("build_country_page", "simulated"),
    output:
        page=REPORT / "countries/{country}.html",
        data=REPORT / "data/{country}.js",
    log:
        log_of("build_country_page", "country"),
    priority: FILLER
    params:
        config=uses("build_country_page", "years", resources=WEB_FILES),
        stages=STAGES + PROJECTED,
        simulated=is_simulated,
    run:
        execute(rule, input, output, params, wildcards, log)


rule build_engine_page:
    """Write the scoreboard, and the engines side by side."""
    input:
        **{name: every(files, "estimated_mortality") for name, files in (ESTIMATES_BY | SEEN).items()},
        weights=rules.weigh_engines.output.weights,
        scoreboard=rules.weigh_engines.output.scoreboard,
        stamps=stamps("build_engine_page", "countries", "simulated"),
    output:
        page=REPORT / "engines/index.html",
        assets=directory(REPORT / "engines/assets"),
    log:
        log_of("build_engine_page"),
    params:
        config=uses("build_engine_page", "years", resources=WEB_FILES),
        simulated=is_simulated,
    run:
        execute(rule, input, output, params, wildcards, log)


def engine_files(wildcards):
    """The report keeps this page current once it exists."""
    page = str(rules.build_engine_page.output.page)
    wanted = ENGINE == "ensemble" or "validate" in workflow.dag_settings.targets or Path(page).exists()
    if "validate" in workflow.dag_settings.targets and not index()["estimated_mortality"]:
        raise WorkflowError("There is nothing to validate: every country's mortality is supplied")
    return [page] if index()["estimated_mortality"] and wanted else []


@cache
def reported():
    """The countries whose pages are up to date."""
    known = followed_by(projected() if PROJECTING else settled(), rules.run_checks)
    return followed_by(known, rules.build_country_page, EXTRACTS / "stamps/simulated")


PAGES = [*stage("checks"), *map(str, rules.build_country_page.output)]
METHODS = {
    "observations": stage("observations"),
    "adult": stage("adult_mortality"),
    "routes": stage("mortality_routes"),
}


rule build_overview:
    """Write the overview, the review queue and the files that all pages share."""
    input:
        manifest=MANIFEST,
        notes=rules.write_manifest.output.notes,
        indicators=rules.aggregate_groups.output.indicators,
        pages=awaited([REPORT / "index.html"], reported, pages=PAGES),
        joined=JOINED,
        engines=engine_files,
        projections=list(rules.aggregate_projections.output) * PROJECTING,
        stamps=stamps("build_overview"),
    output:
        index=REPORT / "index.html",
        queue=REPORT / "queue.html",
        shared=directory(REPORT / "assets"),
        flags=RESULTS / "summary/checks.parquet",
    log:
        log_of("build_overview"),
    params:
        config=uses("build_overview", "years", resources=WEB_FILES),
        reads=lambda w: reads("estimated_mortality", **METHODS)(w)
        | reads(checks=stage("checks"), locations=extract("locations"))(w),
    run:
        execute(rule, input, output, params, wildcards, log)


def csv_files(which):
    """The files of one export job. The jobs are few and large, because each reads every country."""
    period = "{first}-{last_estimate}".format(**SETTINGS["years"])
    names = {
        "indicators": ["Demographic_Indicators_Medium", "Fertility_by_Age1", "Fertility_by_Age5"],
        "population": [f"Population{date}BySingleAgeSex_Medium_{period}" for date in ["1January", ""]],
        "abridged": [f"Life_Table_Abridged_Medium_{period}"],
    }.get(which, [f"Life_Table_Complete_Medium_{which.title()}_{period}"])
    return [f"{RESULTS}/exports/csv/Lexisflow_{name}.csv.gz" for name in names]


for which in CSV_SETS:

    rule:
        name:
            f"export_csv_{which}"
        input:
            countries=awaited(csv_files(which), **ESTIMATES, locations=extract("locations")),
            aggregates=rules.aggregate_groups.output.aggregates,
            stamps=stamps("export_csv", "countries", "simulated"),
        output:
            files=csv_files(which),
        log:
            log_of(f"export_csv_{which}"),
        priority: FILLER
        params:
            config=uses("export_csv", "years"),
            which=which,
            reads=reads(**ESTIMATES, locations=extract("locations")),
            simulated=is_simulated,
        run:
            execute("export_csv", input, output, params, wildcards, log)


rule export_workbook:
    """Write one country's Excel workbook."""
    input:
        **ESTIMATES,
        locations=extract("locations"),
        stamps=stamps("export_workbook", "simulated"),
    output:
        workbook=RESULTS / "exports/workbooks/{country}.xlsx",
    log:
        log_of("export_workbook", "country"),
    priority: FILLER
    params:
        config=uses("export_workbook", "years"),
        simulated=is_simulated,
    run:
        execute(rule, input, output, params, wildcards, log)


MEASURES = {name: RESULTS / f"summary/{name}.parquet" for name in ["measures", "hiv_deleted"]}
MEASURED = ESTIMATES | {"baseline": stage("baseline_mortality"), "covariates": extract("covariates")}
MEASURED |= {"hiv": extract("hiv_deaths"), "yld": extract("disability")}


rule derive_measures:
    """Derive healthy life expectancy, HIV-deleted tables, the SDI and standardised rates."""
    input:
        countries=awaited(MEASURES.values(), **MEASURED),
        stamps=stamps("derive_measures", "countries"),
    output:
        **MEASURES,
    log:
        log_of("derive_measures"),
    priority: FILLER
    params:
        config=uses("derive_measures", "seed", "years"),
        countries=lambda wildcards: index()["countries"],
        reads=reads(**MEASURED),
    run:
        execute(rule, input, output, params, wildcards, log)


def missing(files):
    """Snakemake makes a deleted intermediate again only if it is asked for."""
    return [file for file in files if not Path(file).exists()]


def missing_estimates(code):
    """If the country is to have every stage and has none, asking for the last ones keeps the graph small."""
    absent = missing(files := country_files([code]))
    return country_files([code], LAST_STAGES) if absent == files and code in index()["estimated_mortality"] else absent


def estimate_files(wildcards):
    deleted = [file for code in index()["countries"] if code not in settled() for file in missing_estimates(code)]
    return [*deleted, *missing(world_files(wildcards)), *rules.aggregate_groups.output, *rules.write_manifest.output]


def projection_files(wildcards):
    files = [path for name in PROJECTION_STAGES for path in every(stage(name))(wildcards)]
    files += map(str, rules.aggregate_projections.output)
    return [*estimate_files(wildcards), *missing(files * PROJECTING), *JOINED]


def report_files(wildcards):
    return [*projection_files(wildcards), *missing(every(PAGES)(wildcards)), *map(str, rules.build_overview.output)]


def export_files(wildcards):
    known = followed_by(settled(), rules.export_workbook, EXTRACTS / "stamps/simulated")
    workbooks = [
        rules.export_workbook.output.workbook.format(country=c) for c in index()["countries"] if c not in known
    ]
    tables = [*map(str, MEASURES.values()), *(file for which in CSV_SETS for file in csv_files(which))]
    return [*estimate_files(wildcards), *workbooks, *tables]
