"""A series that other series drive, as the weather drives a well or a forest's fluxes."""
