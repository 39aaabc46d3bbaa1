"""Joint draws: `marginals` says what each reading may be, and `dependence` how they go together."""
