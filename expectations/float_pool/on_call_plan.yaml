- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: date
  column_B: planned_on
  severity: block
  message: A listing starts on or before the day that made it.

- expect: expect_column_values_to_be_between
  column: days
  min_value: 1
  severity: block
  message: A secondment is shorter than a day.
