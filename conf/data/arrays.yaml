# Your own arrays: .npy, .npz or pandas HDF. See docs/datasets.md.
_target_: bench.data.arrays.load
path: null # the file
# Each is a name in that file, another FILE, or FILE:NAME. null takes the array of the key's own name, if any.
values: null # (time, nodes) or (time, nodes, channels)
adjacency: null # (nodes, nodes)
hidden: null # true at the fixed targets
split: null # or shares such as [0.7,0.1,0.2], or the rows at which validation and test start
times: null
coords: null
latlon: false # the coordinates are latitudes and longitudes
window: null # a method sees this many test steps at a time
missing: null # a number that marks a gap, such as 0
