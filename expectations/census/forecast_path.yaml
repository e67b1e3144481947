- expect: expect_column_values_to_not_be_null
  column: p50
  severity: block
  message: A step of the path has no p50.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p90
  column_B: p10
  or_equal: true
  severity: block
  message: Quantiles cross.
