_target_: smoother.Smoother
pull: 0.3
