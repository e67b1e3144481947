- expect: expect_column_values_to_not_be_null
  column: date
  severity: block
  message: A request has no date.

- expect: expect_column_values_to_not_be_null
  column: shift
  severity: block
  message: A request has no shift.

- expect: expect_column_values_to_be_between
  column: weight
  min_value: 0
  severity: block
  message: A weight is negative.
