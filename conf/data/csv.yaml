# Your own table: CSV, TSV, gzip, Excel, Parquet, zip or NetCDF. See docs/your-data.md.
_target_: bench.data.csv.load
path: null # a file, a list of files, or a pattern such as "stations/*.csv"
coords: null # a file of sensor positions
edges: null # or of linked sensors; with neither, the graph comes from the readings
# null is detected
layout: null # wide | long | across
time: null # a column, or [date, time]
sensor: null # a column, or [station, parameter]
value: null # a column, or several
ignore: null # columns that are not readings
missing: null # codes that mark a gap, such as [-9999] or ["WVHT=99"]
repeats: null # mean
files: null # sensors | periods
member: null # tables in a zip file, or a group of a NetCDF file
decimal: null # point | comma
dates: null # day-first | month-first | year-first
time_unit: null # s | ms | us | ns | serial | number
timezone: null
separator: null
encoding: null
sheet: null
header_row: null
