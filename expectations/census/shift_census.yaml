- expect: expect_column_values_to_be_between
  column: census
  min_value: 0
  severity: block
  message: Census is negative.

- expect: expect_column_values_to_not_be_null
  column: census
  severity: warn
  message: Shifts have no reading near their hour.
