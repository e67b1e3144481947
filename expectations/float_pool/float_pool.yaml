- expect: expect_column_values_to_not_be_null
  column: unit
  severity: block
  message: A pool nurse has no home unit.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No pool nurse is on duty in the coming weeks.
