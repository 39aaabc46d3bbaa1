# Chlorine at 50 junctions of a simulated water network: the reference case of ImputeGAP.
_target_: bench.data.chlorine.load
data_dir: ${data_dir}
pattern: mcar20  # the one published pattern
