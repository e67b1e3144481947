- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: census_mean_7d
  column_B: census_min_7d
  or_equal: true
  severity: block
  message: A mean is below its minimum.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: census_max_7d
  column_B: census_mean_7d
  or_equal: true
  severity: block
  message: A mean is above its maximum.

- expect: expect_column_values_to_be_between
  column: census_sd_7d
  min_value: 0
  severity: block
  message: A standard deviation is negative.
