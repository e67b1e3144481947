- expect: expect_column_values_to_not_be_null
  column: shortage_avoided
  severity: block
  message: A period has no figure for the shortage avoided.

- expect: expect_column_values_to_be_between
  column: cost
  min_value: 0
  severity: block
  message: A period's cost is negative.
