# Daily temperatures at 144 US stations. Bundled.
_target_: bench.data.us_weather.load
neighbours: 8
