# For a SLURM cluster: snakemake --profile profiles/slurm. Give your account and partition as docs/cluster.md shows.
executor: slurm
jobs: 100
cores: 1 # per submitted job, so that the members of a group run one after another
retries: 2
latency-wait: 60

# A country's jobs between two world rules are submitted together, ten countries at a time.
groups:
  choose_series: start
  tabulate_surveys: start
  prepare_previous: start
  estimate_child_mortality: start
  observe_fertility: start
  estimate_fertility: censuses
  adjust_censuses: censuses
  estimate_denominators: censuses
  compare_censuses: censuses
  estimate_indirectly: censuses
  simulate_crvs_errors: observations
  impute_sampling_errors: observations
  select_observations: observations
  adjust_bias: bias
  gather_engine_inputs: bias
  estimate_adult_mortality: mortality
  build_baseline: mortality
  reconstruct_population: mortality
  balance_migration: population
  add_crises: population
  build_life_tables: population
  project_population: population
  draw_intervals: population
  export_workbook: population
  prepare_projection: population
  draw_trajectories: trajectories
  project_scenarios: projection
  project_trajectories: projection
  run_checks: projection
  build_country_page: projection
group-components:
  start: 20
  censuses: 10
  observations: 20
  mortality: 10
  bias: 50
  population: 10
  trajectories: 10
  projection: 10

# Megabytes and minutes, doubled at each retry. They are about 1.5 times the peak memory and longest job that
# benchmarks/whole_workflow.py measures for 235 countries, plus 400 MB and half a minute for Snakemake's own processes.
# A country job needs under 600 MB of its own and a few seconds, so the default is theirs, and that of the small world rules.
default-resources:
  mem_mb: 1100 * 2 ** (attempt - 1)
  runtime: 1 * 2 ** (attempt - 1)
set-resources:
  fit_world_mortality: &longer
    runtime: 2 * 2 ** (attempt - 1)
  fit_world_projection:
    mem_mb: 1600 * 2 ** (attempt - 1)
    runtime: 15 * 2 ** (attempt - 1)
  aggregate_projections: &largest
    mem_mb: 3500 * 2 ** (attempt - 1)
    runtime: 4 * 2 ** (attempt - 1)
  join_projections: *largest
  hold_out:
    mem_mb: 2200 * 2 ** (attempt - 1)
    runtime: 8 * 2 ** (attempt - 1)
  fit_world_stgpr: *longer
  fit_world_onemod: *longer
  fit_world_asfr: *longer
  build_engine_page: *longer
  derive_measures: *longer
  sum_trajectories: *longer
  write_manifest: *longer
  build_overview: *largest
  aggregate_groups: &larger
    mem_mb: 1600 * 2 ** (attempt - 1)
    runtime: 2 * 2 ** (attempt - 1)
  export_csv_indicators: *larger
  export_csv_population: *larger
  export_csv_abridged: *larger
  export_csv_female: *larger
  export_csv_male: *larger
  export_csv_both: *larger
