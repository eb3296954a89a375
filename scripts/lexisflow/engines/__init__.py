"""The GBD's methods as alternatives to the UN's, their ensemble, and scoring all of them on held-out observations."""
