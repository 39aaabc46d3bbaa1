# Your own table: CSV, TSV, gzip, Excel or Parquet. See docs/your-data.md.
_target_: bench.data.csv.load
path: null
coords: null # a file of sensor positions
edges: null # or of linked sensors; with neither, the graph comes from the readings
# null is detected
layout: null # wide | long
time: null # a column, or [date, time]
sensor: null
value: null
ignore: null # columns that are not readings
missing: null # codes that mark a gap, such as [-9999]
decimal: null # point | comma
dates: null # day-first | month-first | year-first
time_unit: null # s | ms | us | ns | number
timezone: null
separator: null
encoding: null
sheet: null
header_row: null
