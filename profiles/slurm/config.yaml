# For a SLURM cluster: snakemake --profile profiles/slurm. Give your account and partition as docs/cluster.md shows.
executor: slurm
jobs: 100
cores: 1 # per submitted job, so that the members of a group run one after another
retries: 2
latency-wait: 60

# A country's jobs between two world rules are submitted together, ten countries at a time.
groups:
  choose_series: observations
  prepare_previous: observations
  simulate_crvs_errors: observations
  impute_sampling_errors: observations
  select_observations: observations
  adjust_bias: bias
  estimate_adult_mortality: population
  build_baseline: population
  assemble_components: population
  add_crises: population
  build_life_tables: population
  project_population: population
  run_checks: population
  build_country_page: population
  export_workbook: population
group-components:
  observations: 10
  bias: 50
  population: 10

# Megabytes and minutes for 235 countries, from benchmarks/rule_resources.py, doubled at each retry. They allow for
# Snakemake's own processes and for starting Python, which is most of what a country's job needs.
default-resources:
  mem_mb: 1000 * 2 ** (attempt - 1)
  runtime: 1 * 2 ** (attempt - 1)
