"""Statistics of simulated runs, and the run folder."""
