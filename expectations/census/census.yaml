- expect: expect_column_values_to_be_between
  column: census
  min_value: 0
  severity: set_aside
  message: Census is negative.

- expect: expect_column_values_to_be_between
  column: census
  max_value: 100000
  severity: set_aside
  message: Census is too large to be a head count.

- expect: expect_column_values_to_not_be_null
  column: census
  severity: set_aside
  message: A reading has no census.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: The day has no census readings.

- expect: expect_column_values_to_be_between
  column: readings
  max_value: 1
  severity: warn
  message: An hour was reported more than once; the last reading stands.
