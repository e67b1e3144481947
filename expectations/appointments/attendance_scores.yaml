- expect: expect_column_values_to_be_between
  column: brier
  min_value: 0
  max_value: 1
  severity: block
  message: A Brier score is not between 0 and 1.
