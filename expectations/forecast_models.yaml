- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: No model was made.

- expect: expect_column_values_to_be_between
  column: offset_p10
  max_value: 0
  severity: block
  message: The lower bound lies above the median.

- expect: expect_column_values_to_be_between
  column: offset_p90
  min_value: 0
  severity: block
  message: The upper bound lies below the median.

- expect: expect_column_values_to_not_be_null
  column: held_out_mae
  severity: warn
  message: History is too short to measure errors, so intervals are a rule of thumb.
