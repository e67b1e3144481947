- expect: expect_column_values_to_be_between
  column: census_lag_1
  min_value: 0
  severity: block
  message: A lagged census is negative.

- expect: expect_column_values_to_be_between
  column: season_mean
  min_value: 0
  severity: block
  message: A same-hour mean is negative.
