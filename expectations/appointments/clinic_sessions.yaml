- expect: expect_column_values_to_be_between
  column: slots
  min_value: 1
  severity: block
  message: A session has no slot.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No clinic has a session in the coming days.
