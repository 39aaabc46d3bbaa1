_target_: waves.load
vertices: 24
steps: 100
