- expect: expect_column_values_to_not_be_null
  column: model
  severity: block
  message: No model was chosen.

- expect: expect_column_values_to_be_between
  column: expected_error
  min_value: 0
  severity: block
  message: An error is negative.
