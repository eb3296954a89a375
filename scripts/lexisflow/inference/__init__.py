"""Gaussian models that know no demography."""
