"""The two rule sets that ship, as a user would write them. docs/reference/rules.md has sources."""

_BOTH = """\
[diameter_difference]
truck.watch_mm = 13
car.watch_mm = 25

[lateral_ratio]
inspect = 0.95
truck.inspect = 0.6

[hunting]
inspect = 0.5

[hunting.repeated]
inspect = 0.35
times = 2
days = 365

[dragging_equipment]
severity = "stop"

[clearance]
severity = "stop"
"""

NORTH_AMERICA = f"""\
name = "north-america"
version = "2"
units = "us"

[bearing_absolute]
stop_f = 170
above_ambient = true
assumed_ambient_f = 68

[bearing_differential]
stop_f = 95

[bearing_outlier]
inspect = 3.5
car_k = 2
needs_both = true
min_spread_f = 15
min_rise_f = 70

[bearing_anomaly]
tail = 1e-6
min_excess_f = 40
min_sd_f = 4

[hot_wheel]
inspect_f = 500

[cold_wheel]
watch = 0.3
braking_f = 150

[wheel_impact]
watch_kips = 65
inspect_kips = 80
condemn_kips = 90
stop_kips = 140

[dynamic_load]
watch_kips = 30

[impact_ratio]
watch = 3
min_dynamic_kips = 20

[load_imbalance]
inspect = 1.25

[flange_height]
condemn_in = 1.5

[flange_thickness]
inspect_in = 0.9375
condemn_in = 0.875

[rim_thickness]
condemn_in = 0.6875

[hollow]
inspect_mm = 4
trips_at_limit = false

[pad_thickness]
inspect_in = 0.375

[flat_length]
condemn_in = 2.5
trips_at_limit = false

[adjoining_flat]
condemn_in = 2
trips_at_limit = false

[overload]
inspect_kips = 286
locomotive_kips = 440

{_BOTH}
[bearing_trend]
inspect_f = 15
stop_within_mi = 15
noise_factor = 4.25
lone_rise_f = 45
lone_min_f = 70
trip_hours = 6

[bearing_warm]
watch_f = 25
inspect_f = 60
trips = 3
days = 30

[impact_trend]
watch_kips = 10
inspect_kips = 25
min_dynamic_kips = 12
days = 90

[corroboration]
min_excess_f = 45
days = 30
"""

EUROPE = f"""\
name = "europe"
version = "2"
units = "metric"

[bearing_absolute]
inspect_c = 70
stop_c = 100
above_ambient = false
assumed_ambient_c = 20

[bearing_differential]
stop_c = 52.7778

[bearing_outlier]
inspect = 3.5
car_k = 2
needs_both = true
min_spread_c = 8.3333
min_rise_c = 38.8889

[bearing_anomaly]
tail = 1e-6
min_excess_c = 22
min_sd_c = 2.2

[hot_wheel]
inspect_c = 260

[cold_wheel]
watch = 0.3
braking_c = 65

[wheel_impact]
inspect_kn = 280
stop_kn = 350

[dynamic_load]
watch_kn = 133

[impact_ratio]
watch = 3
min_dynamic_kn = 89

[load_imbalance]
inspect = 1.25

[flange_height]
inspect_mm = 36
trips_at_limit = false

[flange_thickness]
inspect_mm = 22
trips_at_limit = false

[qr]
inspect_mm = 6.5
trips_at_limit = false

[pad_thickness]
inspect_mm = 10

[flat_length]
inspect_mm = 63.5
trips_at_limit = false

[adjoining_flat]
inspect_mm = 50.8
trips_at_limit = false

[back_to_back]
inspect_under_mm = 1357
inspect_over_mm = 1363
trips_at_limit = false

[back_to_back.small_wheels]
up_to_mm = 840
inspect_under_mm = 1359
trips_at_limit = false

[overload]
axle.inspect_kn = 220.6496

{_BOTH}
[bearing_trend]
inspect_c = 8.5
stop_within_km = 24
noise_factor = 4.25
lone_rise_c = 25
lone_min_c = 39
trip_hours = 6

[bearing_warm]
watch_c = 14
inspect_c = 33
trips = 3
days = 30

[impact_trend]
watch_kn = 45
inspect_kn = 110
min_dynamic_kn = 53
days = 90

[corroboration]
min_excess_c = 25
days = 30
"""
