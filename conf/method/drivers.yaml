# Each gappy series from the other series, their running means and the calendar.
_target_: bench.methods.Drivers
nonlinear: 12 # the most series that get trees and networks beside the ridge
