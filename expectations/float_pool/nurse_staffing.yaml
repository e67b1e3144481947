- expect: expect_column_values_to_be_between
  column: nurses
  min_value: 0
  severity: block
  message: Staffing is negative.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: The staffing files have no row for the coming weeks.
