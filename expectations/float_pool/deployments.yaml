- expect: expect_column_values_to_not_be_null
  column: to_unit
  severity: block
  message: A secondment has no unit.

- expect: expect_column_values_to_be_between
  column: days
  min_value: 1
  severity: block
  message: A secondment is shorter than a day.
