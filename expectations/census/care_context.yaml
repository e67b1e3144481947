- expect: expect_column_values_to_be_between
  column: ed_census
  min_value: 0
  severity: set_aside
  message: Emergency census is negative.

- expect: expect_column_values_to_be_between
  column: scheduled_surgeries
  min_value: 0
  severity: set_aside
  message: A count of surgeries is negative.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: The day has no context readings.

- expect: expect_column_values_to_be_between
  column: readings
  max_value: 1
  severity: warn
  message: An hour was reported more than once; the last reading stands.
