- expect: expect_column_values_to_not_be_null
  column: nurses_p50
  severity: block
  message: A shift has no estimate.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: nurses_p50
  column_B: nurses_p10
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: nurses_p90
  column_B: nurses_p50
  or_equal: true
  severity: block
  message: Quantiles cross.
