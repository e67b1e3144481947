- expect: expect_column_values_to_be_between
  column: patients
  min_value: 0
  severity: block
  message: A booking is for a negative number of patients.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No booking is for the coming days or the last six weeks.
