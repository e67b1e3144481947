- expect: expect_column_values_to_not_be_null
  column: mae
  severity: block
  message: A model has no score.
