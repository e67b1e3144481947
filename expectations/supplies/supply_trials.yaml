- expect: expect_column_values_to_be_between
  column: forecast
  min_value: 0
  severity: block
  message: A trial forecast is negative.
