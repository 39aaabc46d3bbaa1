# A blend of the methods that suit the data.
_target_: bench.methods.Auto
minutes: 10 # the budget of work, in rough CPU minutes; under 2, no network is trained
loss: null # squared_error gives the mean | absolute_error the median | null follows the dataset's metric
