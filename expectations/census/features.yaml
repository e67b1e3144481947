- expect: expect_column_values_to_not_be_null
  column: weekday
  severity: block
  message: A step is missing from the calendar.

- expect: expect_column_values_to_be_between
  column: census
  min_value: 0
  severity: block
  message: Census is negative.
