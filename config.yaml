# Every setting with its default. Your --configfile or --config is merged over these.

inputs: null # folder of input tables (docs/inputs.md); null builds the simulated example
results: results # output folder
countries: null # ISO3 codes to run, down to one; null runs all in `locations`
seed: 1 # random streams derive from this, the stage, the country and the sex

years:
  first: 1950 # the base population refers to 1 January of this year
  last_estimate: 2023 # last year of rates; the population runs to the next 1 January
  last_projection: 2100 # last year of projected rates; set it to last_estimate for no projections

extracts:
  unknown_countries: refuse # rows of countries not in `locations`: refuse, or skip with a note
  encoding: null # of text files that are not Unicode, such as cp1250; null guesses, with a note
  decimal_mark: null # "." or ",", for files in which nothing shows whether 1.234 is a thousand and more

series:
  # Preferred sources of deaths, exposures and life tables, best first. `*` stands for every other source.
  priority: [HMD, WHO MDB, WHO MDB (sup), WHO Data Call, WHO-IGME MDB, WHO-CC, "*", DYB]
  tolerance: 0.05 # two series agree when their adult deaths differ by less than this share

crvs:
  simulations: 1000 # simulated registers per observation
  complete_from: 0.95 # completeness from which registration counts as complete
  complete_sources: [HMD] # these publish only complete registration, so stated values from 0.85 count as complete
  underreporting: reciprocal # total deaths are D/z; `printed` is the paper's D(2 - z)
  exposure_tolerance: 0.2 # exposures further than this share from the previous revision's are replaced by it

surveys: # microdata
  survival_weights: true # GBD's weights and zero-survivor correction for siblings; false leaves the respondent out instead
  variance: linearisation # or jackknife, by leaving out one cluster at a time

census_pairs: # the death distribution methods, and intercensal survival
  longest_gap: 16 # years between two censuses beyond which they are not compared
  max_migration: 0.01 # nor are they if annual net migration is over this share of the population
  migration: true # allow for the net migration that the inputs or the previous revision give
  trims: # the first and last five-year groups that each method uses, as in table B of the GBD 2019 appendix
    {ggb: [5, 65], seg: [45, 80], ggb_seg: [5, 65], ccmpp: [55, 90], ccmpp_free_migration: [25, 90]}

indirect: # methods whose estimates are used; the others' are only shown
  orphanhood: true # from respondents of 15 and over
  orphanhood_of_children: true
  widowhood: true
  household_deaths: true
  intercensal_survival: true

inclusion:
  min_completeness: 0.6 # registration below this is excluded
  min_45q15: 0.02 # lower values are excluded; the paper prints 0.2
  min_other_q: 0.00001 # the same for the other indicators
  max_recall_lag: 25 # years between an observation and its survey
  crisis_rate: 0.001 # crisis deaths per person from which a year is excluded; below it they are subtracted
  retrospective_window: 7 # years of crises around its date that a survey or census observation covers
  spike: 0.3 # logits by which a year of registration may stand out from its neighbours
  max_departure: 0.9 # logits by which registration may differ from the previous revision; other sources get 1.5 times this

previous:
  error_sd: 0.12 # SD of the error in the previous revision's log death rates, where it had no registration
  error_range: 25 # years over which that error stays alike

mortality:
  engine: wpp # the UN's model; stgpr (GBD 2019), onemod (GBD 2023), or the ensemble of the three (docs/engines.md)
  anchor_to_previous: true # use the previous revision as a prior where there are no observations nearby
  anchor_distance: 5 # years from the nearest observation at which that prior has 63% of its weight
  draws: 10000 # posterior draws per country, sex and indicator
  pool_country_sds: true # false gives each country's random walk the paper's PC(1, 0.01) prior alone
  hiv_prevalence: 0.01 # peak adult prevalence from which a country gets the HIV terms
  hiv_start: 1976 # HIV countries inform the regional curves only before this year
  merge_regions: # regions that share another's curve
    Australia/New Zealand: Europe and Northern America

fertility:
  engine: wpp # or stgpr

validation: # what is held out to score the engines, and to weigh them in the ensemble
  share: 0.2 # of the country-years, at random
  last_years: 5 # of each country's observations
  folds: 4 # into which the countries are divided, to hold out one fold at a time

life_tables:
  least_years: 5 # usable years of registration by age from which a country takes the empirical route
  least_deaths: 1000 # and the deaths in them
  many_deaths: 5000 # annual deaths from which complete registration is left unsmoothed
  few_deaths: 500 # annual deaths below which TOPALS smooths it; between the two, an age-period spline does
  correct_old_ages: true # replace registered rates above 75 that are implausible
  match_15q60: true # hold model life tables to the estimated 15q60, as well as to 1q0, 5q0 and 45q15

censuses:
  max_departure: 0.15 # share of the previous revision's total by which an adjusted census may differ from it

reconstruction:
  method: auto # of migration: `totals`, `residual` by age, `auto` (residuals at good censuses) or GBD's `bayesian`
  anchor_to_previous: null # use the previous revision as a prior for fertility and migration; null is as for mortality
  adjust_fertility: true # let the cohorts in the censuses correct total fertility, within its uncertainty
  iterate: true # take missing denominators of death rates from a first reconstruction, not from the previous revision
  balance_world: null # bring the countries' net migration to zero; null does so in a run of 190 countries or more

uncertainty:
  draws: 400 # carried through to the intervals of countries and groups
  keep_draws: false # also write every draw's death rates by age, 60 MB a country

projections:
  trajectories: 2000 # joint futures of fertility, mortality and migration
  from_base_draws: true # start each from a draw of the base population; false, as in WPP, from its estimate

mcmc: # the world's parameters of the projection models
  chains: 4
  iterations: 24000 # per chain for the fertility transition, and a quarter as many for the others; warm-ups add a quarter
  least_countries: 30 # with fewer, the built-in world parameters are used
  least_population: 90000 # smaller countries do not inform the world's parameters

scenarios: {} # your own, beside the thirteen, such as {longer_lives: {e0_change: 3}} (docs/projections.md)

checks: # sizes from which the review queue flags a country
  e0_jump: 1.5 # years of life expectancy, from one year without crises to the next
  e0_departure: 2.5 # years of life expectancy, from the previous revision
  adult_departure: 0.25 # share of the previous revision's 45q15
  population_departure: 0.05 # share of the previous revision's population
  census_departure: 0.075 # share of a census's total
  sex_ratio_at_birth: [1.0, 1.12] # plausible boys per girl
  adult_sex_ratio: [0.75, 1.3] # plausible men per woman at ages 20-59
