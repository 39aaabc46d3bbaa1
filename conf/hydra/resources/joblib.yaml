# Applied by hydra/launcher=joblib. joblib itself shares the BLAS threads out among its workers.
hydra:
  launcher:
    batch_size: "1" # reused jobs end at once, and would make joblib hand out the long ones in bundles
