- expect: expect_column_values_to_be_between
  column: days
  min_value: 1
  severity: block
  message: A secondment is shorter than a day.

- expect: expect_column_values_to_be_between
  column: cost
  min_value: 0
  severity: block
  message: A travel cost is negative.
