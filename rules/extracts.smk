# From the input tables to one validated extract per table and country. Included last, because it stamps all rules.

PATTERNS = RESOURCES / "crisis_patterns.csv"
EXAMPLE = uses("simulate_example", "seed", resources=[RESOURCES / "example.yaml", PATTERNS])
BALANCE = SETTINGS["reconstruction"]["balance_world"]
SPLIT = uses(
    "split_sources",
    "countries",
    "years",
    "extracts",
    resources=[PATTERNS, RESOURCES / "country_names.csv"],
    also=BALANCE,
)
# Both rules are triggered by the name of an output, which holds whatever record Snakemake has of earlier runs.
TICKET = "unused"
if workflow.is_main_process:
    TICKET = extracts_ticket(EXTRACTS, digest([FINGERPRINTS, SETTINGS["inputs"] and folder_state(INPUTS, RESULTS)]))
UNSPLIT = not (EXTRACTS / "tickets" / TICKET).exists()


localrules:
    simulate_example,
    split_sources,


rule simulate_example:
    """Write the simulated example inputs."""
    output:
        ticket=RESULTS / f"logs/example-{FINGERPRINTS['simulate_example']}",
        folder=directory(RESULTS / "example_inputs"),
    log:
        log_of("simulate_example"),
    params:
        config=EXAMPLE,
    run:
        execute(rule, input, output, params, wildcards, log)


checkpoint split_sources:
    """Validate the inputs, and rewrite the extracts whose content has changed."""
    input:
        example=[] if SETTINGS["inputs"] else list(rules.simulate_example.output),
    output:
        ticket=EXTRACTS / f"tickets/{TICKET}",
    log:
        log_of("split_sources"),
    params:
        config=SPLIT,
        folder=str(INPUTS),
        balance=BALANCE,
        stamps=dict(FINGERPRINTS),
    run:
        execute(rule, input, output, params, wildcards, log)
