- expect: expect_column_values_to_be_between
  column: site_shifts
  min_value: 1
  severity: block
  message: An action gains nothing.

- expect: expect_column_values_to_not_be_null
  column: action
  severity: block
  message: A row has no action.
