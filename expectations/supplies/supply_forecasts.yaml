- expect: expect_column_values_to_not_be_null
  column: p50
  severity: block
  message: A forecast is missing.

- expect: expect_column_values_to_be_between
  column: p10
  min_value: 0
  severity: block
  message: A forecast is negative.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p50
  column_B: p10
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p90
  column_B: p50
  or_equal: true
  severity: block
  message: Quantiles cross.
