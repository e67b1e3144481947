- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: There is no scenario model.
