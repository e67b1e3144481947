- expect: expect_column_values_to_not_be_null
  column: term
  severity: block
  message: A coefficient belongs to no term of the model.
