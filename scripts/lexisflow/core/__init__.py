"""Age groups, life tables, graduation and the cohort-component step. Arrays in, arrays out."""
