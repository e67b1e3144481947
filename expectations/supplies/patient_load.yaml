- expect: expect_column_values_to_be_between
  column: census
  min_value: 0
  severity: set_aside
  message: A hospital's census is negative.
