- expect: expect_column_values_to_not_be_null
  column: mae
  severity: block
  message: A model has no score.

- expect: expect_column_values_to_be_between
  column: cover80
  min_value: 0
  max_value: 100
  severity: block
  message: A coverage is not a percentage.
