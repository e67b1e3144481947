- expect: expect_column_values_to_be_between
  column: capacity
  min_value: 0
  severity: block
  message: A capacity is negative.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: The units file lists no unit.
