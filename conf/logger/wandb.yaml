project: ggsp-bench
entity: null # null is your default entity
group: null # null is one group per sweep
