"""Simulated revisions: a known truth, observed the way real populations are."""
