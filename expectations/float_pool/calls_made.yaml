- expect: expect_column_values_to_not_be_null
  column: action
  severity: block
  message: A row does not say what was done.
