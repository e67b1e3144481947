- expect: expect_column_values_to_be_between
  column: hour
  min_value: 0
  max_value: 23
  severity: block
  message: An hour is outside the day.

- expect: expect_column_values_to_be_between
  column: weekday
  min_value: 0
  max_value: 6
  severity: block
  message: A weekday is outside the week.

- expect: expect_column_values_to_not_be_null
  column: is_holiday
  severity: block
  message: A step has no holiday flag.
