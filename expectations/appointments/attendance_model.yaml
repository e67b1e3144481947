- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: Too few appointments have an outcome to learn from, so all are taken to be kept.
