_target_: probe.Probe
shift: 0.0
fault: null
