"""Mortality and completeness from censuses, registers and the survival of kin."""
