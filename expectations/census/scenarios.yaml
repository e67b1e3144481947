- expect: expect_column_values_to_not_be_null
  column: census
  severity: block
  message: A path has a hole.

- expect: expect_column_values_to_be_between
  column: census
  min_value: 0
  severity: block
  message: A path goes negative.

- expect: expect_column_values_to_be_between
  column: nurses
  min_value: 0
  severity: block
  message: A path needs a negative number of nurses.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No unit has enough recent readings for scenarios.
