- expect: expect_column_values_to_not_be_null
  column: p10
  severity: block
  message: A forecast has no p10.

- expect: expect_column_values_to_not_be_null
  column: p50
  severity: block
  message: A forecast has no p50.

- expect: expect_column_values_to_not_be_null
  column: p90
  severity: block
  message: A forecast has no p90.

- expect: expect_column_values_to_be_between
  column: p05
  min_value: 0
  severity: block
  message: A forecast is negative.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p10
  column_B: p05
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p25
  column_B: p10
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p50
  column_B: p25
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p75
  column_B: p50
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p90
  column_B: p75
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: p95
  column_B: p90
  or_equal: true
  severity: block
  message: Quantiles cross.

- expect: expect_column_values_to_be_between
  column: p_capacity
  min_value: 0
  max_value: 1
  severity: block
  message: A chance is not between 0 and 1.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No unit has a recent reading, so there is no forecast.
