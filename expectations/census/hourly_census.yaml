- expect: expect_column_values_to_not_be_null
  column: census
  severity: warn
  message: Hours have no reading and stay gaps.

- expect: expect_column_values_to_be_between
  column: last_census
  min_value: 0
  severity: block
  message: The carried-forward census is negative.

- expect: expect_column_values_to_be_between
  column: steps_since_reading
  min_value: 0
  max_value: 168
  severity: block
  message: A reading is carried from the future or for over 7 days.
