"""Projection: the models of fertility, life expectancy and migration, their age patterns, and the scenarios."""
