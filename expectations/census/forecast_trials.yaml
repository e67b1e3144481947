- expect: expect_column_values_to_not_be_null
  column: forecast
  severity: block
  message: A model gave no forecast.

- expect: expect_column_values_to_be_between
  column: scale
  min_value: 0
  strict_min: true
  severity: block
  message: A scale is not positive.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: History is too short to measure errors, so intervals are a rule of thumb.
