- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: Nothing was delivered.

- expect: expect_column_values_to_be_between
  column: bytes
  min_value: 1
  severity: block
  message: A delivered file is empty.
