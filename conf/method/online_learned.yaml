_target_: bench.methods.OnlineLearned
adapt: true # follow drifting scales, jumps and new sensors; false gives the exact posterior
