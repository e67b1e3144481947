- expect: expect_column_values_to_not_be_null
  column: date
  severity: block
  message: An absence has no date.

- expect: expect_column_values_to_not_be_null
  column: shift
  severity: block
  message: An absence has no shift.
